// A change to any list here is a change of the store's format.
#include "session/packing.hpp"

#include "base/archive.hpp"

template <class Rule>
struct weft::Members<weft::session::RuleList<Rule>> {
    static void visit(const session::RuleList<Rule>& list, ArchiveWriter& archive) {
        archive(list.size());
        std::ranges::for_each(list, std::ref(archive));
    }
    static void visit(session::RuleList<Rule>& list, ArchiveReader& archive) {
        std::size_t count = 0;
        for (archive(count); count > 0; count--) {
            Rule rule;
            archive(rule);
            list.append(std::move(rule));
        }
    }
};

WEFT_ARCHIVE(weft::pfcp::Name, text, as_given);
WEFT_ARCHIVE(weft::pfcp::FSeid, seid, addresses);
WEFT_ARCHIVE(weft::pfcp::InterfaceType, number);
WEFT_ARCHIVE(weft::pfcp::TosClass, bits, mask);
WEFT_ARCHIVE(weft::pfcp::Qfi, number);
WEFT_ARCHIVE(weft::pfcp::Flags, bits);
WEFT_ARCHIVE(weft::pfcp::MacRange, first, last);
WEFT_ARCHIVE(weft::pfcp::MacAddresses, source, destination);
WEFT_ARCHIVE(weft::pfcp::VlanTag, control, mask);
WEFT_ARCHIVE(weft::pfcp::MulticastRange, first, last);
WEFT_ARCHIVE(weft::pfcp::OuterHeaderRemoval, description, deletes_container);
WEFT_ARCHIVE(weft::pfcp::OuterHeaderCreation, teid, peer, c_tag, s_tag, indications,
             has_other_header);
WEFT_ARCHIVE(weft::pfcp::GateStatus, uplink_closed, downlink_closed);
WEFT_ARCHIVE(weft::pfcp::BitRate, uplink, downlink);
WEFT_ARCHIVE(weft::pfcp::PacketRate::Limit, packets, seconds);
WEFT_ARCHIVE(weft::pfcp::PacketRate, uplink, downlink);
WEFT_ARCHIVE(weft::pfcp::Volume, total, uplink, downlink);
WEFT_ARCHIVE(weft::pfcp::Count, packets, bytes);
WEFT_ARCHIVE(weft::pfcp::DroppedThreshold, count);

WEFT_ARCHIVE(weft::session::PortRange, first, last);
WEFT_ARCHIVE(weft::session::FlowEnd, prefix, ports);
WEFT_ARCHIVE(weft::session::FlowDescription, protocol, from, to, written_for_uplink);
WEFT_ARCHIVE(weft::session::FlowTest, description, tos, spi, flow_label);
WEFT_ARCHIVE(weft::session::FrameTest, macs, ethertype, c_tag, s_tag, flows);
WEFT_ARCHIVE(weft::session::SdfFilter, id, is_reference, test);
WEFT_ARCHIVE(weft::session::EthernetFilter, id, is_reference, test);
WEFT_ARCHIVE(weft::session::MulticastInfo, groups, sources);
WEFT_ARCHIVE(weft::session::Replication, not_from_ue, carries_on, skipped_origins);
WEFT_ARCHIVE(weft::session::UeAddress, prefix, is_destination, is_allocated);
WEFT_ARCHIVE(weft::session::LocalTunnel, teid, choose_id, wants_ipv4, wants_ipv6);
WEFT_ARCHIVE(weft::session::Pdi, source, interface_type, tunnel, redundant_tunnel, endpoint_ids,
             network_instance, ue_addresses, framed_routes, filters, application, qfis,
             ethernet_filters, learns, multicast);
WEFT_ARCHIVE(weft::session::TrafficEndpoint, id, pdi);
WEFT_ARCHIVE(weft::session::Pdr, id, precedence, pdi, outer_header_removal, far_id, qer_ids,
             urr_ids, replication, controlled_groups, activated, states_far, matches_nothing,
             counts_for);
WEFT_ARCHIVE(weft::session::Duplicate, destination, outer_header_creation, transport_marking);
WEFT_ARCHIVE(weft::session::Far, id, actions, destination, interface_type, network_instance,
             outer_header_creation, transport_marking, bar_id, proxying, duplicates,
             redundant_header);
WEFT_ARCHIVE(weft::session::Qer, id, gates, qfi, mbr, gbr, correlation_id, averaging_window,
             packet_rate, paging_policy, is_reflective);
WEFT_ARCHIVE(weft::session::Limits, volume_threshold, volume_quota, time_threshold, time_quota);
WEFT_ARCHIVE(weft::session::MonitoringTime, time_stamp, subsequent);
WEFT_ARCHIVE(weft::session::Urr, id, method, triggers, information, limits, dropped_threshold,
             period, quota_holding_time, quota_validity_time, inactivity_detection_time,
             inactivity_timer, ethernet_inactivity_timer, number_of_reports, monitoring_times,
             quota_far_id, linked_urr_ids);
WEFT_ARCHIVE(weft::session::Bar, id, notification_delay, suggested_packet_count);
WEFT_ARCHIVE(weft::session::Rules, pdrs, fars, qers, urrs, bars, endpoints, dnn, pdn_type, supi,
             inactivity_timer, memberships);

WEFT_ARCHIVE(weft::session::Amendment, revision, withdrawn_pdrs, withdrawn_fars, pdrs, fars);
WEFT_ARCHIVE(weft::session::Traffic, passed, refused);
WEFT_ARCHIVE(weft::session::Tally, pdr_id, stated_pdr, revision, is_uplink, seen, meter);
WEFT_ARCHIVE(weft::session::Progress, bytes, time);
WEFT_ARCHIVE(weft::session::Measurement, id, next_sequence, start_time, pending, reports, traffic,
             time, first_packet, to_threshold, to_quota, dropped, last_packet, quiet_since,
             metered_until, period_end, validity_end, has_started, is_idle, volume_is_spent,
             time_is_spent, quota_is_discarded);
WEFT_ARCHIVE(weft::session::UsageState, tallies, measurements, orphans, active_at,
             inactivity_reported, review_at);

namespace weft::session {

Bytes pack_rules(const Session& session) {
    return archive_of(session.seid, session.association, session.cp, session.revision,
                      session.rules);
}

Bytes pack_usage(const Session& session) {
    return archive_of(session.usage);
}

Session unpack(ByteView rules, ByteView usage) {
    Session session;
    ArchiveReader{rules}(session.seid, session.association, session.cp, session.revision,
                         session.rules);
    ArchiveReader{usage}(session.usage);
    return session;
}

Bytes pack_amendment(const Amendment& amendment) {
    return archive_of(amendment);
}

Amendment unpack_amendment(ByteView octets) {
    Amendment amendment;
    ArchiveReader{octets}(amendment);
    return amendment;
}

Bytes pack_applications(const Applications& applications) {
    return archive_of(applications);
}

Applications unpack_applications(ByteView octets) {
    Applications applications;
    ArchiveReader{octets}(applications);
    return applications;
}

} // namespace weft::session
