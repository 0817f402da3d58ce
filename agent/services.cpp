#include "services.hpp"

namespace weft {
namespace {

using pfcp::IeList;
using pfcp::IeType;
using session::Session;

pfcp::AssociationSettings association_settings(const config::Config& config,
                                               std::uint32_t recovery_time_stamp) {
    pfcp::AssociationSettings settings = config.associations;
    settings.recovery_time_stamp = recovery_time_stamp;
    return settings;
}

} // namespace

Services::Services(EventLoop& loop, const config::Config& config, Forwarding& forwarding,
                   pfcp::Endpoint& endpoint, store::Store& store, std::uint32_t recovery_time_stamp,
                   bool lost_state)
    : forwarding(forwarding), endpoint(endpoint), store(store),
      associations(loop, endpoint, association_settings(config, recovery_time_stamp)),
      sessions(
          forwarding.user_plane,
          {config.max_sessions, config.strict, forwarding.user_plane.environment().addresses},
          [this](const pfcp::Request& request) { return associations.of(request).id; },
          std::bind_front(&pfcp::Associations::may_act_for, &associations)),
      reporter(endpoint),
      usage(loop, forwarding.object, forwarding.grace, forwarding.rules, sessions, reporter),
      buffers(loop, forwarding.grace, forwarding.rules, sessions, reporter, forwarding.injector,
              forwarding.drops, config.buffering),
      applications(forwarding.user_plane, sessions),
      mac_reports(loop, forwarding.rules, sessions, usage, config.mac_ageing),
      memberships(sessions, forwarding.user_plane, forwarding.user_plane.environment(), usage,
                  forwarding.drops),
      supervisor(loop, forwarding.gtpu, endpoint, associations, config.gtpu),
      tunnels(forwarding.user_plane.environment().addresses, supervisor),
      error_indications(loop, forwarding.gtpu, tunnels, sessions, reporter, forwarding.drops,
                        lost_state ? config.gtpu.error_indication_holdoff : Clock::duration()),
      events(loop, forwarding.object.fd(datapath::BpfMap::events),
             std::bind_front(&Services::take_event, this)),
      alarms(loop, forwarding.object.fd(datapath::BpfMap::alarms),
             [this](const weft_event& event, ByteView) { usage.take_alarm(event.subject); }),
      end_markers(forwarding.object, forwarding.grace, events, forwarding.gtpu,
                  forwarding.user_plane.environment().addresses, forwarding.drops),
      relay{forwarding.rules, sessions,        forwarding.user_plane.environment(), usage,
            end_markers,      forwarding.drops},
      packing_timer(loop.every(std::chrono::milliseconds(5), [this] { sessions.put_away(); })) {
    configure(config);
    serve_requests();
    follow_sessions();
    forwarding.gtpu.serve(GTPU_END_MARKER, [this](const slowpath::GtpuMessage& marker,
                                                  const IpAddress&) { relay.take(marker); });
    endpoint.keep_journal(&store);
    sessions.keeper = &store;
    associations.on_change = [this] { this->store.keep_associations(associations.all()); };
}

void Services::adopt(Session& session) {
    tunnels.update(nullptr, &session);
    mac_reports.reconsider(session);
    applications.reconsider(session);
    buffers.start(session);
}

// What can fail comes first.
void Services::configure(const config::Config& config) {
    applications.set(config.applications, applications.pfds());
    forwarding.topology.allow_peers(config.allowed_gtpu_peers);
    forwarding.gtpu.allow_peers(config.allowed_gtpu_peers);
    endpoint.allow_peers(config.n4.allowed_peers);
    associations.set_allocates_addresses(!config.pools.empty());
    sessions.configure(config.predefined, config.pools);
    buffers.configure(config.buffering);
}

void Services::serve_requests() {
    using enum pfcp::MessageType;
    using session::Sessions;
    for (const auto& [type, procedure] :
         {std::pair(session_establishment_request, &Sessions::establish),
          std::pair(session_modification_request, &Sessions::modify),
          std::pair(session_deletion_request, &Sessions::erase)}) {
        endpoint.serve(type,
                       [this, run = procedure](const pfcp::Request& request, pfcp::Reply& reply) {
                           associations.note_activity(request.peer.remote);
                           (sessions.*run)(request, reply);
                       });
    }
    endpoint.serve(pfd_management_request, [this](const pfcp::Request& request, pfcp::Reply&) {
        pfcp::check(request);
        associations.require_one_at(request.peer.remote.address);
        applications.set(applications.configured(),
                         session::apply_pfds(applications.pfds(), request.ies));
        store.keep_pfds(applications.pfds());
    });
    endpoint.peer_seid_of = std::bind_front(&Sessions::cp_seid_for, &sessions);
    endpoint.check_room = [this](const pfcp::Request& request) {
        if (store.is_short_of_room() && (request.type == session_establishment_request ||
                                         request.type == session_modification_request ||
                                         request.type == pfd_management_request)) {
            throw pfcp::Rejection(pfcp::Cause::no_resources, "the store's disk is full");
        }
    };
    associations.on_session_release(std::bind_front(&Sessions::release, &sessions));
}

void Services::follow_sessions() {
    sessions.on_touched = std::bind_front(&usage::Usage::complete_change, &usage);
    sessions.on_established = [this](Session& session) {
        adopt(session);
        usage.start(session);
    };
    sessions.on_modifying = [this](Session& before, const Session& after) {
        end_markers.send_before_reuse(before.rules, after);
        if (datapath::observe(forwarding.rules.member(before.seid).in_line) != 0) {
            events.drain(); // those packets came under the rules before
        }
        return buffers.line_up(before);
    };
    sessions.on_modified = [this](Session before, Session& session, const IeList& request,
                                  pfcp::Reply& reply) {
        end_markers.send_as_requested(before.rules, session, request);
        tunnels.update(&before, &session);
        mac_reports.reconsider(session);
        applications.reconsider(session);
        buffers.follow(session, request);
        usage.follow(std::move(before.rules), session, request, reply);
    };
    sessions.on_amended = [this](const Session& before, const Session& after) {
        tunnels.update(&before, &after);
    };
    sessions.on_ended = [this](Session session, pfcp::Reply* reply) {
        tunnels.update(&session, nullptr);
        applications.end(session);
        buffers.end(session);
        usage.finish(std::move(session), reply);
    };

    usage.around_grants = std::bind_front(&buffering::Buffers::line_up, &buffers);
    buffers.on_packet = std::bind_front(&usage::Usage::note_packet, &usage);
    buffers.on_discard = std::bind_front(&usage::Usage::review_soon, &usage);
    reporter.on_response = [this](std::uint64_t seid, const IeList& ies) {
        const bool instructs = ies.has(IeType::report_response_flags) ||
                               ies.has(IeType::update_bar_in_report_response);
        if (Session* session = instructs ? sessions.find(seid) : nullptr) {
            buffers.follow(*session, ies);
        }
    };
}

void Services::take_event(const weft_event& event, ByteView packet) {
    switch (event.kind) {
    case WEFT_EVENT_STATION:
        forwarding.rules.stations().examine(event.subject, Clock::now());
        break;
    case WEFT_EVENT_UNKNOWN_TEID:
        error_indications.answer(packet);
        break;
    case WEFT_EVENT_HOLD_PACKET:
    case WEFT_EVENT_HOLD_FRAME:
        buffers.take(event, packet);
        break;
    case WEFT_EVENT_MEMBERSHIP:
        if (Session* member = sessions.find(event.subject)) {
            memberships.take_message(*member, packet);
        }
        break;
    default:
        forwarding.slow_path.handle(event, packet);
    }
}

} // namespace weft
