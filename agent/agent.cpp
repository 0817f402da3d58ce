// The agent's life: start, reload, stop, and a new start when an interface has been made again.
#include "agent.hpp"

#include <csignal>
#include <future>
#include <linux/netlink.h>

#include "control/commands.hpp"
#include "control/monitoring.hpp"
#include "host/directories.hpp"
#include "host/privileges.hpp"
#include "host/service_manager.hpp"
#include "recovery.hpp"

namespace weft {
namespace {

void reload(config::Config& config, const std::function<config::Config()>& reread,
            Services& services) {
    try {
        const config::Config fresh = reread();
        services.configure(fresh);
        const std::string unchanged = config::take_reloadable(config, fresh);
        log::configure(config.log_level, config.log_format);
        if (!unchanged.empty()) {
            log::warning("these keys keep their old values until weftd is restarted: {}",
                         unchanged);
        }
        log::info("the configuration is reloaded");
    } catch (const std::exception& error) {
        log::error("the configuration stays as it was: {}", error.what());
    }
}

// Whether an interface has been made again, and is as ready as it was.
bool needs_new_start(network::Netlink& netlink, const config::Config& config,
                     const network::Plan& old, const network::Interfaces& interfaces) {
    if (!interfaces.has_lost_one()) {
        return false;
    }
    try {
        const network::Plan plan = make_plan(netlink, config);
        const network::Links links = network::read_links(netlink);
        return std::ranges::is_permutation(plan.tunnel_addresses, old.tunnel_addresses) &&
               std::ranges::all_of(plan.networks, [&](const network::PlannedNetwork& network) {
                   const network::Link& link = links.at(network.interfaces.front());
                   return link.is_up && (network.side.gateways.empty() || network.side.vlan != 0 ||
                                         !link.addresses.empty());
               });
    } catch (const std::exception&) {
        return false;
    }
}

struct Life {
    EventLoop loop;
    config::Config config;
    std::function<config::Config()> reread;
    std::function<void()> on_hangup = [] {};
    bool is_ending = false;
};

// Whatever is built before recover() changes nothing for the datapath that is running.
void serve(Life& life) {
    EventLoop& loop = life.loop;
    config::Config& config = life.config;
    network::Netlink netlink(NETLINK_ROUTE);
    const network::Plan plan = make_plan(netlink, config);
    const host::StateDirectory state_directory(config.state_dir);
    store::check_version(store::file_in(config.state_dir));
    host::PinDirectory pin_directory(config.pin_dir);
    pfcp::Endpoint endpoint(loop, config.n4);
    slowpath::GtpuSockets gtpu_sockets(plan.tunnel_addresses, config.n4.addresses);

    // The kernel checks the new programs while the old state is read.
    auto object = std::async(std::launch::async, load_datapath, std::cref(config), std::cref(plan));
    store::Contents contents;
    store::Store store(loop, config.state_dir, contents);
    datapath::Generations generations(
        config.pin_dir,
        contents.identity ? std::optional(contents.identity->generation) : std::nullopt);
    std::vector<weft_legacy_entry> legacy;
    legacy.reserve((4 * contents.sessions.size()) + WEFT_LEGACY_ENTRIES);
    legacy = generations.read_legacy(std::move(legacy));
    Forwarding forwarding(object.get(), loop, netlink, config, plan, gtpu_sockets, generations);
    const bool lost_state = !contents.identity && state_directory.was_used();
    const store::Identity identity =
        contents.identity ? *contents.identity
                          : store::Identity{store::current_boot_id(),
                                            state_directory.start_recovery(pfcp::time_stamp_now())};
    Services services(loop, config, forwarding, endpoint, store, identity.recovery_time_stamp,
                      lost_state);
    const control::Parts parts{loop, config, netlink, plan, services};
    const control::Commands commands(parts);
    const control::Monitoring monitoring(parts);

    recover(services, std::move(contents), identity, generations, std::move(legacy));
    pin_directory.keep();
    const Cleanup watchdog = host::announce_readiness(loop);
    log::info("ready: PFCP on {}, room for {} sessions, forwarding on {}",
              SocketAddress{config.n4.addresses.front(), pfcp::port}.text(), config.max_sessions,
              forwarding.interfaces.summary());

    life.on_hangup = [&] { reload(config, life.reread, services); };
    const Cleanup ignore_hangups([&] { life.on_hangup = [] {}; });
    const Cleanup link_check = loop.every(std::chrono::milliseconds(250), [&] {
        if (needs_new_start(netlink, config, plan, forwarding.interfaces)) {
            log::warning("an interface has been made again; moving the sessions to a new datapath");
            loop.stop();
        }
    });
    loop.run();

    services.usage.complete_all_changes();
    services.end_markers.send_all();
    endpoint.flush();
    store.commit();
    if (life.is_ending) {
        services.sessions.dialect().log_totals();
        log::info(
            "stopping; {} sessions go on forwarding until the next start, or 'weftd --detach'",
            services.sessions.size());
    }
}

} // namespace

void run_agent(config::Config config, const std::function<config::Config()>& reread) {
    Life life{.config = std::move(config), .reread = reread};
    const auto end = [&] {
        life.is_ending = true;
        life.loop.stop();
    };
    const std::array signals{life.loop.on_signal(SIGTERM, end), life.loop.on_signal(SIGINT, end),
                             life.loop.on_signal(SIGHUP, [&] { life.on_hangup(); })};
    host::check_privileges_and_kernel();
    serve(life);
    while (!life.is_ending) {
        try {
            serve(life);
        } catch (const std::exception& error) {
            log::error("cannot start again yet: {}", error.what());
            life.loop.run_until([&]() -> bool { return life.is_ending; }, std::chrono::seconds(1));
        }
    }
}

} // namespace weft
