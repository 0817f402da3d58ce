#include "forwarding.hpp"

#include <linux/netlink.h>

#include "host/directories.hpp"
#include "store/store.hpp"

namespace weft {
namespace {

compiler::Environment environment_of(const config::Config& config, const network::Plan& plan) {
    compiler::Environment environment{.addresses = {plan.n3, plan.n9, plan.n19},
                                      .strict = config.strict,
                                      .groups = config.groups};
    environment.addresses.reserved_teids = config.reserved_teids;
    for (const IpAddress& address : config.n4.addresses) {
        environment.addresses.cp.offer(address);
    }
    for (const auto& [name, index] : plan.network_names) {
        environment.networks[name] = {index, plan.networks[index].address_space,
                                      plan.networks[index].side.is_ethernet};
    }
    return environment;
}

// The network's N6 address, or failing that N3's, or the dummy address of RFC 7600.
std::optional<IpAddress> router_address(const network::Interfaces& interfaces,
                                        const network::Plan& plan, weft_place place,
                                        Family family) {
    const std::size_t index = place.entry == WEFT_ENTRY_INTERNAL ? 0 : place.network;
    const auto link = interfaces.links().find(interfaces.networks().at(index).n6_device);
    if (link != interfaces.links().end()) {
        for (const Prefix& own : link->second.addresses) {
            if (own.family() == family && !own.address.is_link_local()) {
                return own.address;
            }
        }
    }
    return plan.n3.of(family) || family == Family::ipv6 ? plan.n3.of(family)
                                                        : IpAddress::parse("192.0.0.8");
}

} // namespace

network::Plan make_plan(network::Netlink& netlink, const config::Config& config) {
    const network::Links links = network::read_links(netlink);
    for (const IpAddress& address : config.n4.addresses) {
        network::require_local(address, links, "N4");
    }
    return {config.sides, links, network::read_routes(netlink)};
}

std::unique_ptr<const datapath::BpfObject> load_datapath(const config::Config& config,
                                                         const network::Plan& plan) {
    datapath::DatapathSettings settings = config.datapath;
    settings.sessions =
        config.max_sessions + compiler::static_sessions(environment_of(config, plan)).size();
    settings.slots = config.rule_capacity();
    settings.tunnel_addresses = plan.tunnel_addresses;
    return std::make_unique<datapath::BpfObject>(
        settings, datapath::Generations::inherited_map(config.pin_dir, "weft_sequences"));
}

Forwarding::Forwarding(std::unique_ptr<const datapath::BpfObject> loaded, EventLoop& loop,
                       network::Netlink& netlink, const config::Config& config,
                       const network::Plan& plan, slowpath::GtpuSockets& sockets,
                       const datapath::Generations& generations)
    : static_sessions(compiler::static_sessions(environment_of(config, plan))),
      owned_object(std::move(loaded)), object(*owned_object), drops(object), grace(loop, object),
      topology(object, grace), interfaces(netlink, plan, object, topology,
                                          {config.xdp_mode, config.pin_dir, generations.number()}),
      follower(loop, netlink, interfaces, topology), injector(interfaces.injector(), drops),
      gtpu(loop, sockets, plan.tunnel_interfaces, injector, drops),
      slow_path(gtpu, injector, drops,
                std::bind_front(router_address, std::cref(interfaces), std::cref(plan))),
      rules(object, grace, topology.paths(), config.macs_per_session),
      user_plane(rules, environment_of(config, plan)) {
    user_plane.install_static_sessions(static_sessions);
}

void Forwarding::take_over(const datapath::Generations& generations) {
    Cleanup unpin = generations.pin(object);
    interfaces.attach_programs();
    follower.reread_everything();
    unpin.dismiss();
    interfaces.switch_over();
    generations.make_current();
    // The second time for the frames that the first found in a CPU's queue.
    for (int wait = 0; wait < 2 && generations.has_predecessors(); wait++) {
        object.wait_for_packets();
    }
    interfaces.remove_leftovers();
}

void detach(const config::Config& config) {
    const host::StateDirectory state(config.state_dir);
    store::check_version(store::file_in(config.state_dir));
    host::PinDirectory pins(config.pin_dir);
    network::Netlink netlink(NETLINK_ROUTE);
    datapath::XdpLinks(config.pin_dir).switch_over();
    network::Footprint footprint(netlink, config.pin_dir);
    if (footprint.has_earlier_changes()) {
        network::remove_own_routes(netlink, {});
    }
    footprint.settle();
    datapath::Generations::remove_all(config.pin_dir);
    store::remove_from(config.state_dir);
    pins.remove_at_end();
}

} // namespace weft
