// Reads Create URR and Update URR (TS 29.244 7.5.2.4, 7.5.4.4).
#include "session/pdi_reader.hpp"

namespace weft::session {
namespace {

using pfcp::Cause;
using pfcp::IeList;
using pfcp::IeType;
using pfcp::Rejection;

void read_monitoring_time(MonitoringTime& time, const IeList& ies) {
    time.time_stamp =
        ies.optional<std::uint32_t>(IeType::monitoring_time).value_or(time.time_stamp);
    ies.update(IeType::subsequent_volume_threshold, time.subsequent.volume_threshold);
    ies.update(IeType::subsequent_volume_quota, time.subsequent.volume_quota);
    ies.update(IeType::subsequent_time_threshold, time.subsequent.time_threshold);
    ies.update(IeType::subsequent_time_quota, time.subsequent.time_quota);
}

// The URR's own IEs change the next one to come, and the additional ones replace all after it.
void read_monitoring_times(Urr& urr, const IeList& ies) {
    std::vector<MonitoringTime>& times = urr.monitoring_times;
    if (times.empty() && ies.has(IeType::monitoring_time)) {
        times.emplace_back();
    }
    if (!times.empty()) {
        read_monitoring_time(times.front(), ies);
    }
    if (ies.has(IeType::additional_monitoring_time)) {
        times.resize(std::min<std::size_t>(times.size(), 1));
    }
    for (const IeList& group : ies.all<IeList>(IeType::additional_monitoring_time)) {
        if (group.has(IeType::monitoring_time)) {
            read_monitoring_time(times.emplace_back(), group);
        }
    }
    check_length(times, IeType::additional_monitoring_time);
    std::ranges::sort(times, pfcp::is_earlier, &MonitoringTime::time_stamp);
}

// What free5GC and Open5GS mean when an update switches a quota's trigger and states no quota.
void read_implied_quotas(Urr& urr, pfcp::Flags triggers_before, const IeList& ies,
                         Dialect& dialect) {
    const auto withdraw = [&](auto& quota, const pfcp::Trigger& trigger, IeType type) {
        if (quota && triggers_before.any(trigger.requested) && !urr.has(trigger) &&
            !ies.has(type) && dialect.accepts(Deviation::quota_withdrawn_by_trigger)) {
            quota.reset();
        }
    };
    withdraw(urr.limits.volume_quota, pfcp::trigger::volume_quota, IeType::volume_quota);
    withdraw(urr.limits.time_quota, pfcp::trigger::time_quota, IeType::time_quota);
    if (!urr.limits.volume_quota && urr.has(pfcp::trigger::volume_quota) &&
        !triggers_before.any(pfcp::trigger::volume_quota.requested) &&
        dialect.accepts(Deviation::omitted_zero_quota)) {
        urr.limits.volume_quota = pfcp::Volume{.total = 0};
    }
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

void read_rule(Urr& urr, const IeList& ies, Operation operation, ReadContext& context) {
    // A timer of zero is none.
    const auto read_number = [&]<class T>(IeType type, T& number) {
        std::optional<T> value = number;
        ies.update(type, value);
        number = value.value_or(T{});
    };
    refuse_unsupported(ies);
    const pfcp::Flags triggers_before = urr.triggers;
    read_required(ies, IeType::measurement_method, operation, urr.method);
    read_required(ies, IeType::reporting_triggers, operation, urr.triggers);
    read_number(IeType::measurement_information, urr.information);
    refuse_unsupported_flags(urr);
    ies.update(IeType::volume_threshold, urr.limits.volume_threshold);
    ies.update(IeType::volume_quota, urr.limits.volume_quota);
    ies.update(IeType::time_threshold, urr.limits.time_threshold);
    ies.update(IeType::time_quota, urr.limits.time_quota);
    if (operation == Operation::update) {
        read_implied_quotas(urr, triggers_before, ies, context.dialect);
    }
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
