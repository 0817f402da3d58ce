// The parts that serve sessions, and how they hear of each other.
#pragma once

#include "applications.hpp"
#include "buffering/buffers.hpp"
#include "forwarding.hpp"
#include "groups/mac_reports.hpp"
#include "groups/memberships.hpp"
#include "mobility/end_marker_relay.hpp"
#include "mobility/error_indications.hpp"
#include "store/store.hpp"

namespace weft {

struct Services : Immovable {
    // `lost_state` says that an earlier agent's sessions are gone.
    Services(EventLoop& loop, const config::Config& config, Forwarding& forwarding,
             pfcp::Endpoint& endpoint, store::Store& store, std::uint32_t recovery_time_stamp,
             bool lost_state);

    // For a session that is new, or from the store.
    void adopt(session::Session& session);
    // The settings that may change while the agent runs.
    void configure(const config::Config& config);

    Forwarding& forwarding;
    pfcp::Endpoint& endpoint;
    store::Store& store;
    pfcp::Associations associations;
    session::Sessions sessions;
    session::Reporter reporter;
    usage::Usage usage;
    buffering::Buffers buffers;
    Applications applications;
    groups::MacReports mac_reports;
    const groups::Memberships memberships;
    mobility::PathSupervisor supervisor;
    mobility::TunnelIndex tunnels;
    mobility::ErrorIndications error_indications;
    datapath::EventRing events;
    const datapath::EventRing alarms;
    mobility::EndMarkers end_markers;
    const mobility::EndMarkerRelay relay;
    Cleanup packing_timer;

private:
    void serve_requests();
    void follow_sessions();
    void take_event(const weft_event& event, ByteView packet);
};

} // namespace weft
