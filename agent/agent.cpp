// Wires the parts together. Each is built after, and destroyed before, those that it uses.
#include "agent.hpp"

#include <csignal>

#include <linux/netlink.h>

#include "applications.hpp"
#include "buffering/buffers.hpp"
#include "compiled_user_plane.hpp"
#include "datapath/event_ring.hpp"
#include "groups/mac_reports.hpp"
#include "groups/memberships.hpp"
#include "host/directories.hpp"
#include "host/privileges.hpp"
#include "mobility/end_marker_relay.hpp"
#include "mobility/error_indications.hpp"
#include "mobility/path_supervisor.hpp"
#include "network/route_follower.hpp"
#include "session/sessions.hpp"
#include "slowpath/slow_path.hpp"

namespace weft {
namespace {

network::Plan make_plan(network::Netlink& netlink, const config::Config& config) {
    const network::Links links = network::read_links(netlink);
    for (const IpAddress& address : config.n4.addresses) {
        network::require_local(address, links, "N4");
    }
    return {config.sides, links, network::read_routes(netlink)};
}

datapath::DatapathSettings datapath_settings(const config::Config& config,
                                             const network::Plan& plan,
                                             std::size_t static_sessions) {
    datapath::DatapathSettings settings = config.datapath;
    settings.sessions = config.max_sessions + static_sessions;
    settings.slots = config.rule_capacity();
    settings.tunnel_addresses = plan.tunnel_addresses;
    return settings;
}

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

void serve_sessions(pfcp::Endpoint& endpoint, pfcp::Associations& associations,
                    session::Sessions& sessions) {
    using enum pfcp::MessageType;
    using session::Sessions;
    for (const auto& [type, procedure] :
         {std::pair(session_establishment_request, &Sessions::establish),
          std::pair(session_modification_request, &Sessions::modify),
          std::pair(session_deletion_request, &Sessions::erase)}) {
        endpoint.serve(type,
                       [&, run = procedure](const pfcp::Request& request, pfcp::Reply& reply) {
                           associations.note_activity(request.peer.remote);
                           (sessions.*run)(request, reply);
                       });
    }
    associations.on_session_release(std::bind_front(&Sessions::release, &sessions));
}

} // namespace

void run_agent(const config::Config& config) {
    EventLoop loop;
    const Cleanup on_terminate = loop.on_signal(SIGTERM, [&] { loop.stop(); });
    const Cleanup on_interrupt = loop.on_signal(SIGINT, [&] { loop.stop(); });

    host::check_privileges_and_kernel();
    network::Netlink netlink(NETLINK_ROUTE);
    const network::Plan plan = make_plan(netlink, config);
    const auto static_sessions = compiler::static_sessions(environment_of(config, plan));
    const host::StateDirectory state_directory(config.state_dir);
    const host::PinDirectory pin_directory(config.pin_dir);
    pfcp::Endpoint endpoint(loop, config.n4);
    slowpath::GtpuSockets gtpu_sockets(plan.tunnel_addresses, config.n4.addresses);

    const datapath::BpfObject object(datapath_settings(config, plan, static_sessions.size()));
    const Cleanup pins = object.pin(config.pin_dir);
    const datapath::DropCounters drops(object.drops);
    datapath::GracePeriods grace(loop, object);
    datapath::Topology topology(object, grace);
    network::Interfaces interfaces(netlink, plan, object, topology, config.xdp_mode);
    const network::RouteFollower follower(loop, netlink, interfaces, topology);

    const slowpath::Injector injector(interfaces.injector(), drops);
    slowpath::GtpuEndpoint gtpu(loop, gtpu_sockets, plan.tunnel_interfaces, injector, drops);
    const slowpath::SlowPath slow_path(
        gtpu, injector, drops,
        std::bind_front(router_address, std::cref(interfaces), std::cref(plan)));

    datapath::RuleStore store(object, grace, topology.paths(), config.macs_per_session);
    CompiledUserPlane user_plane(store, environment_of(config, plan));
    const compiler::Environment& environment = user_plane.environment();
    user_plane.install_static_sessions(static_sessions);
    const bool lost_state = state_directory.was_used();
    pfcp::AssociationSettings association_settings = config.associations;
    association_settings.recovery_time_stamp =
        state_directory.start_recovery(pfcp::time_stamp_now());
    association_settings.allocates_addresses = !config.pools.empty();
    pfcp::Associations associations(loop, endpoint, association_settings);
    session::Sessions sessions(
        user_plane,
        {config.max_sessions, config.strict, environment.addresses, config.predefined,
         config.pools},
        [&](const pfcp::Request& request) { return associations.of(request).id; },
        [&](pfcp::AssociationId id, const IpAddress& source) {
            const pfcp::Association* association = associations.find(id);
            return association != nullptr && association->peer.remote.address == source;
        });
    serve_sessions(endpoint, associations, sessions);

    session::Reporter reporter(endpoint);
    usage::Usage usage(loop, object, grace, store, sessions, reporter);
    buffering::Buffers buffers(loop, grace, store, sessions, reporter, injector, drops,
                               config.buffering);
    Applications applications(user_plane, sessions);
    applications.set(config.applications, {});
    endpoint.serve(pfcp::MessageType::pfd_management_request,
                   [&](const pfcp::Request& request, pfcp::Reply&) {
                       pfcp::check(request);
                       applications.set(applications.configured(),
                                        session::apply_pfds(applications.pfds(), request.ies));
                   });
    usage.around_grants = std::bind_front(&buffering::Buffers::line_up, &buffers);
    buffers.on_packet = std::bind_front(&usage::Usage::note_packet, &usage);
    buffers.on_discard = std::bind_front(&usage::Usage::review_soon, &usage);
    reporter.on_response = [&](std::uint64_t seid, const pfcp::IeList& ies) {
        session::Session* session = sessions.find(seid);
        if (session != nullptr && (ies.has(pfcp::IeType::report_response_flags) ||
                                   ies.has(pfcp::IeType::update_bar_in_report_response))) {
            buffers.follow(*session, ies);
        }
    };
    groups::MacReports mac_reports(loop, store, sessions, usage, config.mac_ageing);
    const groups::Memberships memberships(sessions, user_plane, environment, usage, drops);
    mobility::PathSupervisor supervisor(loop, gtpu, endpoint, associations, config.gtpu);
    mobility::TunnelIndex tunnels(environment.addresses, supervisor);
    mobility::ErrorIndications error_indications(loop, gtpu, tunnels, sessions, reporter, drops,
                                                 lost_state ? config.gtpu.error_indication_holdoff
                                                            : Clock::duration());
    datapath::EventRing events(loop, object.fd(datapath::BpfMap::events),
                               [&](const weft_event& event, ByteView packet) {
                                   if (event.kind == WEFT_EVENT_STATION) {
                                       store.stations().examine(event.subject, Clock::now());
                                   } else if (event.kind == WEFT_EVENT_UNKNOWN_TEID) {
                                       error_indications.answer(packet);
                                   } else if (event.kind == WEFT_EVENT_HOLD_PACKET ||
                                              event.kind == WEFT_EVENT_HOLD_FRAME) {
                                       buffers.take(event, packet);
                                   } else if (event.kind != WEFT_EVENT_MEMBERSHIP) {
                                       slow_path.handle(event, packet);
                                   } else if (auto* member = sessions.find(event.subject)) {
                                       memberships.take_message(*member, packet);
                                   }
                               });
    mobility::EndMarkers end_markers(object, grace, events, gtpu, environment.addresses, drops);
    const mobility::EndMarkerRelay relay{store, sessions, environment, usage, end_markers, drops};
    gtpu.serve(GTPU_END_MARKER,
               [&](const slowpath::GtpuMessage& marker, const IpAddress&) { relay.take(marker); });

    const datapath::EventRing alarms(
        loop, object.fd(datapath::BpfMap::alarms),
        [&](const weft_event& event, ByteView) { usage.take_alarm(event.subject); });
    sessions.on_touched = std::bind_front(&usage::Usage::complete_change, &usage);
    sessions.on_established = [&](session::Session& session) {
        tunnels.update(nullptr, &session);
        mac_reports.reconsider(session);
        applications.reconsider(session);
        buffers.start(session);
        usage.start(session);
    };
    sessions.on_modifying = [&](session::Session& before, const session::Session& after,
                                const pfcp::IeList&) {
        end_markers.send_before_reuse(before.rules, after);
        if (datapath::observe(store.member(before.seid).in_line) != 0) {
            events.drain();
        }
        return buffers.line_up(before);
    };
    sessions.on_modified = [&](session::Session before, session::Session& session,
                               const pfcp::IeList& request, pfcp::Reply& reply) {
        end_markers.send_as_requested(before.rules, session, request);
        tunnels.update(&before, &session);
        mac_reports.reconsider(session);
        applications.reconsider(session);
        buffers.follow(session, request);
        usage.follow(std::move(before.rules), session, request, reply);
    };
    sessions.on_ended = [&](session::Session session, pfcp::Reply* reply) {
        tunnels.update(&session, nullptr);
        applications.end(session);
        buffers.end(session);
        usage.finish(std::move(session), reply);
    };

    log::info("ready: PFCP on {}, room for {} sessions, forwarding on {}",
              SocketAddress{config.n4.addresses.front(), pfcp::port}.text(), config.max_sessions,
              interfaces.summary());
    loop.run();
    sessions.dialect().log_totals();
    log::info("stopping; {} sessions end", sessions.size());
}

} // namespace weft
