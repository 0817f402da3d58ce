// Reads Create URR and Update URR (TS 29.244 7.5.2.4, 7.5.4.4).
#include "session/pdi_reader.hpp"

namespace weft::session {
namespace {

using pfcp::Cause;
using pfcp::IeList;
using pfcp::IeType;
using pfcp::Rejection;

void read_monitoring_times(Urr& urr, const IeList& ies) {
    std::vector<IeList> stated = ies.all<IeList>(IeType::additional_monitoring_time);
    if (ies.has(IeType::monitoring_time)) {
        stated.push_back(ies);
    }
    if (stated.empty()) {
        return;
    }
    urr.monitoring_times.clear();
    for (const IeList& group : stated) {
        if (const auto time = group.optional<std::uint32_t>(IeType::monitoring_time)) {
            Limits& then = urr.monitoring_times.emplace_back(MonitoringTime{*time}).subsequent;
            group.update(IeType::subsequent_volume_threshold, then.volume_threshold);
            group.update(IeType::subsequent_volume_quota, then.volume_quota);
            group.update(IeType::subsequent_time_threshold, then.time_threshold);
            group.update(IeType::subsequent_time_quota, then.time_quota);
        }
    }
    check_length(urr.monitoring_times, IeType::additional_monitoring_time);
    std::ranges::sort(urr.monitoring_times, pfcp::is_earlier, &MonitoringTime::time_stamp);
}

void refuse_unsupported_flags(const Urr& urr) {
    if (urr.triggers.any(pfcp::trigger::envelopes_and_events)) {
        throw Rejection(Cause::service_not_supported, IeType::reporting_triggers,
                        "asks for envelopes or events, which are not supported");
    }
    if (urr.information.any(pfcp::send_pause_of_charging)) {
        throw Rejection(Cause::service_not_supported, IeType::measurement_information,
                        "asks for Pause of Charging indications, which are not supported");
    }
}

} // namespace

void read_rule(Urr& urr, const IeList& ies, Operation operation, ReadContext& /*context*/) {
    // A timer of zero is none.
    const auto read_number = [&]<class T>(IeType type, T& number) {
        std::optional<T> value = number;
        ies.update(type, value);
        number = value.value_or(T{});
    };
    refuse_unsupported(ies);
    read_required(ies, IeType::measurement_method, operation, urr.method);
    read_required(ies, IeType::reporting_triggers, operation, urr.triggers);
    read_number(IeType::measurement_information, urr.information);
    refuse_unsupported_flags(urr);
    ies.update(IeType::volume_threshold, urr.limits.volume_threshold);
    ies.update(IeType::volume_quota, urr.limits.volume_quota);
    ies.update(IeType::time_threshold, urr.limits.time_threshold);
    ies.update(IeType::time_quota, urr.limits.time_quota);
    read_number(IeType::dropped_dl_traffic_threshold, urr.dropped_threshold);
    read_number(IeType::measurement_period, urr.period);
    read_number(IeType::quota_holding_time, urr.quota_holding_time);
    read_number(IeType::quota_validity_time, urr.quota_validity_time);
    read_number(IeType::inactivity_detection_time, urr.inactivity_detection_time);
    read_number(IeType::user_plane_inactivity_timer, urr.inactivity_timer);
    read_number(IeType::ethernet_inactivity_timer, urr.ethernet_inactivity_timer);
    read_number(IeType::number_of_reports, urr.number_of_reports);
    read_monitoring_times(urr, ies);
    ies.update(IeType::far_id, urr.quota_far_id);
    read_ids(ies, IeType::linked_urr_id, urr.linked_urr_ids);
}

} // namespace weft::session
