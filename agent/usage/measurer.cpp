#include "usage/measurer.hpp"

namespace weft::usage {
namespace {

using pfcp::IeType;
using std::chrono::seconds;
namespace triggers = pfcp::trigger;

// Traffic has stopped after this long, if the URR has no Inactivity Detection Time.
constexpr seconds default_stop_time(30);
constexpr Instant never{};

Remainder remainder_of(const pfcp::Volume& volume, const session::Progress& progress) {
    const auto left = [](const std::optional<std::uint64_t>& limit, std::uint64_t used) {
        return limit ? std::optional(*limit - std::min(*limit, used)) : std::nullopt;
    };
    const auto [down, up] = progress.bytes;
    return {{left(volume.downlink, down), left(volume.uplink, up)}, left(volume.total, down + up)};
}

} // namespace

void Measurer::start(Instant now) const {
    state_ = {.id = urr_.id,
              .next_sequence = state_.next_sequence,
              .start_time = pfcp::time_stamp_of(now),
              .quiet_since = now,
              .metered_until = urr_.information.any(pfcp::immediate_time_metering) ? now : never,
              .period_end = now + seconds(urr_.period),
              .validity_end = now + seconds(urr_.quota_validity_time)};
}

// 5.2.2.3.1: what has been used since the last report counts against a new threshold or quota.
void Measurer::restate(const pfcp::IeList& ies, Instant now) const {
    const std::array unreported{state_.traffic[0].passed.bytes, state_.traffic[1].passed.bytes};
    if (ies.has(IeType::volume_threshold)) {
        state_.to_threshold.bytes = unreported;
    }
    if (ies.has(IeType::time_threshold)) {
        state_.to_threshold.time = state_.time;
    }
    if (ies.has(IeType::volume_quota)) {
        state_.to_quota.bytes = unreported;
        state_.volume_is_spent = false;
    }
    // Open5GS leaves out a Time Quota that is the same as the last.
    if (ies.has(IeType::time_quota) || (state_.time_is_spent && ies.has(IeType::volume_quota))) {
        state_.to_quota.time = state_.time;
        state_.time_is_spent = false;
    }
    const bool grants = ies.has(IeType::volume_quota) || ies.has(IeType::time_quota) ||
                        ies.has(IeType::quota_validity_time);
    if (grants || !urr_.has(triggers::quota_validity_time)) {
        state_.validity_end = now + seconds(urr_.quota_validity_time);
    }
    // 5.2.2.2.1 NOTE 9: what was left of a quota does not come back.
    if (ies.has(IeType::volume_quota) || ies.has(IeType::time_quota) || !urr_.has_quota() ||
        (!urr_.limits.has_quota() && (grants || ies.has(IeType::quota_holding_time)))) {
        state_.quota_is_discarded = false;
    }
    if (grants || ies.has(IeType::quota_holding_time) ||
        ies.has(IeType::user_plane_inactivity_timer)) {
        state_.quiet_since = now;
    }
    if (ies.has(IeType::measurement_period) || state_.period_end < now) {
        state_.period_end = now + seconds(urr_.period);
    }
    state_.dropped = ies.has(IeType::dropped_dl_traffic_threshold) ? Count{} : state_.dropped;
    state_.reports = ies.has(IeType::number_of_reports) ? 0 : state_.reports;
    if (urr_.information.any(pfcp::immediate_time_metering) && state_.metered_until == never &&
        (grants || ies.has(IeType::measurement_information))) {
        state_.metered_until = now;
    }
}

void Measurer::add(bool is_uplink, const Traffic& traffic, Instant first, Instant last) const {
    note_packets(last);
    if (!is_active()) {
        return;
    }
    const std::size_t direction = is_uplink ? 1 : 0;
    state_.traffic.at(direction) = state_.traffic.at(direction) + traffic;
    state_.to_threshold.bytes.at(direction) += traffic.passed.bytes;
    state_.to_quota.bytes.at(direction) += traffic.passed.bytes;
    state_.dropped = is_uplink ? state_.dropped : state_.dropped + traffic.refused;
    state_.first_packet =
        state_.first_packet == never ? first : std::min(state_.first_packet, first);
    if (traffic.passed.packets > 0 && state_.metered_until == never && !is_spent()) {
        state_.metered_until = first;
    }
}

void Measurer::note_packets(Instant last) const {
    state_.last_packet = std::max(state_.last_packet, last);
    state_.quiet_since = std::max(state_.quiet_since, last);
    state_.is_idle = false;
    if (awaits_start()) {
        state_.has_started = true;
        trigger(triggers::start_of_traffic);
    }
}

void Measurer::advance(Instant now) const {
    meter_time(now);
    check_limits();
    for (const Timer& timer : timers()) {
        if (timer.due <= now) {
            timer.expire(*this, now);
        }
    }
    if (is_spent() || !is_active()) {
        state_.metered_until = never;
    }
}

Instant Measurer::deadline() const {
    Instant earliest = std::ranges::min(timers(), {}, &Timer::due).due;
    if (!urr_.monitoring_times.empty()) {
        earliest =
            std::min(earliest, pfcp::time_of_stamp(urr_.monitoring_times.front().time_stamp));
    }
    if (state_.metered_until == never) {
        return earliest;
    }
    if (const auto left = time_to_threshold();
        left && (state_.pending & triggers::time_threshold.reported) == 0) {
        earliest = std::min(earliest, state_.metered_until + *left);
    }
    if (const auto& quota = urr_.limits.time_quota) {
        earliest =
            std::min(earliest, state_.metered_until + seconds(*quota) - state_.to_quota.time);
    }
    return std::min(earliest, end_of_activity());
}

bool Measurer::is_active() const {
    return !urr_.information.any(pfcp::inactive_measurement) &&
           (urr_.number_of_reports == 0 || state_.reports < urr_.number_of_reports);
}

bool Measurer::is_spent() const {
    return state_.volume_is_spent || state_.time_is_spent || state_.quota_is_discarded;
}

bool Measurer::has_usage() const {
    const Traffic both = state_.traffic[0] + state_.traffic[1];
    return both.passed.packets > 0 ||
           (both.refused.packets > 0 && urr_.information.any(pfcp::before_qos)) ||
           (urr_.method.any(pfcp::measure_duration) &&
            std::chrono::round<seconds>(state_.time).count() > 0);
}

// SMFs write zero for a direction that has no threshold.
Remainder Measurer::left_of_threshold() const {
    pfcp::Volume volume = urr_.limits.volume_threshold.value_or(pfcp::Volume{});
    for (auto* part : {&volume.total, &volume.uplink, &volume.downlink}) {
        if (*part == 0 || !urr_.has(triggers::volume_threshold) || !is_active()) {
            part->reset();
        }
    }
    return remainder_of(volume, state_.to_threshold);
}

Remainder Measurer::left_of_quota() const {
    return remainder_of(urr_.limits.volume_quota.value_or(pfcp::Volume{}), state_.to_quota);
}

Count Measurer::left_to_drop() const {
    const Count limit = urr_.has(triggers::dropped_downlink) && is_active()
                            ? urr_.dropped_threshold.count
                            : Count{};
    return {limit.packets - std::min(limit.packets, state_.dropped.packets),
            limit.bytes - std::min(limit.bytes, state_.dropped.bytes)};
}

bool Measurer::awaits_any_packet() const {
    return state_.is_idle || awaits_start();
}

bool Measurer::awaits_traffic() const {
    const bool has_time_limit =
        time_to_threshold() || urr_.limits.time_quota || urr_.inactivity_detection_time != 0;
    return awaits_any_packet() ||
           (has_time_limit && state_.metered_until == never && is_active() && !is_spent());
}

bool Measurer::awaits_start() const {
    return !state_.has_started && is_active() &&
           (urr_.has(triggers::start_of_traffic) || urr_.has(triggers::stop_of_traffic));
}

void Measurer::note_reported(bool had_measurement, seconds duration,
                             std::uint32_t time_stamp) const {
    constexpr std::uint32_t thresholds =
        triggers::volume_threshold.reported | triggers::time_threshold.reported;
    constexpr std::uint32_t asked_for =
        triggers::immediate.reported | triggers::termination.reported;
    const std::uint32_t reported = std::exchange(state_.pending, 0);
    state_.reports += (reported & ~asked_for) != 0 ? 1 : 0;
    if (had_measurement) {
        state_.traffic = {};
        state_.time -= duration; // the part of a second goes into the next report
        state_.first_packet = never;
        state_.start_time = time_stamp;
    }
    if ((reported & thresholds) != 0) {
        state_.to_threshold = {};
    }
}

void Measurer::trigger(const pfcp::Trigger& trigger) const {
    const bool may_report = urr_.number_of_reports == 0 || state_.reports < urr_.number_of_reports;
    state_.pending |= urr_.has(trigger) && may_report ? trigger.reported : 0;
}

void Measurer::meter_time(Instant now) const {
    if (state_.metered_until == never) {
        return;
    }
    const Instant end = std::min(now, end_of_activity());
    Clock::duration elapsed = end - state_.metered_until;
    if (const auto& quota = urr_.limits.time_quota) {
        elapsed = std::min<Clock::duration>(elapsed, seconds(*quota) - state_.to_quota.time);
    }
    for (Clock::duration* sum : {&state_.time, &state_.to_threshold.time, &state_.to_quota.time}) {
        *sum += std::max(elapsed, {});
    }
    state_.metered_until = end < now ? never : now;
}

// 5.2.2.2.1: a quota that has no threshold is reported whatever the triggers say.
// 5.2.2.3.1: so is the usage so far, if the quota is zero.
void Measurer::check_limits() const {
    if (left_of_threshold().is_used_up()) {
        trigger(triggers::volume_threshold);
    }
    if (time_to_threshold().value_or(seconds(1)) <= Clock::duration()) {
        trigger(triggers::time_threshold);
    }
    const auto note = [this](bool& was_spent, bool is_spent, const pfcp::Trigger& trigger,
                             bool has_threshold, bool is_zero) {
        if (!std::exchange(was_spent, is_spent) && is_spent &&
            (is_zero ? has_usage() : urr_.has(trigger) || !has_threshold)) {
            state_.pending |= trigger.reported;
        }
    };
    const session::Limits& limits = urr_.limits;
    note(state_.volume_is_spent, left_of_quota().is_used_up(), triggers::volume_quota,
         limits.volume_threshold.has_value(),
         remainder_of(limits.volume_quota.value_or(pfcp::Volume{}), {}).is_used_up());
    note(state_.time_is_spent,
         limits.time_quota && state_.to_quota.time >= seconds(*limits.time_quota),
         triggers::time_quota, limits.time_threshold.has_value(), limits.time_quota == 0);

    const Count& limit = urr_.dropped_threshold.count;
    if ((limit.packets != 0 && state_.dropped.packets >= limit.packets) ||
        (limit.bytes != 0 && state_.dropped.bytes >= limit.bytes)) {
        state_.dropped = {};
        trigger(triggers::dropped_downlink);
    }
}

std::array<Measurer::Timer, 5> Measurer::timers() const {
    const auto due = [this](const pfcp::Trigger& trigger, bool runs, Instant at) {
        return urr_.has(trigger) && runs ? at : Instant::max();
    };
    const seconds stop_time = urr_.inactivity_detection_time != 0
                                  ? seconds(urr_.inactivity_detection_time)
                                  : default_stop_time;
    return {{
        {due(triggers::periodic, urr_.period != 0, state_.period_end),
         [](const Measurer& self, Instant now) {
             const seconds period(self.urr_.period);
             self.state_.period_end += (((now - self.state_.period_end) / period) + 1) * period;
             self.trigger(triggers::periodic);
         }},
        {due(triggers::quota_holding_time, urr_.quota_holding_time != 0 && !is_spent(),
             state_.quiet_since + seconds(urr_.quota_holding_time)),
         [](const Measurer& self, Instant) {
             self.state_.quota_is_discarded = true;
             self.state_.has_started = false;
             self.trigger(triggers::quota_holding_time);
         }},
        {due(triggers::quota_validity_time,
             urr_.quota_validity_time != 0 && !state_.quota_is_discarded, state_.validity_end),
         [](const Measurer& self, Instant) {
             self.state_.quota_is_discarded = true;
             self.trigger(triggers::quota_validity_time);
         }},
        {due(triggers::stop_of_traffic, state_.has_started, state_.last_packet + stop_time),
         [](const Measurer& self, Instant) {
             self.state_.has_started = false;
             self.trigger(triggers::stop_of_traffic);
         }},
        {due(triggers::inactivity, urr_.inactivity_timer != 0 && !state_.is_idle,
             state_.quiet_since + seconds(urr_.inactivity_timer)),
         [](const Measurer& self, Instant) {
             self.state_.is_idle = true;
             self.trigger(triggers::inactivity);
         }},
    }};
}

Instant Measurer::end_of_activity() const {
    return urr_.inactivity_detection_time == 0
               ? Instant::max()
               : (state_.last_packet != never ? state_.last_packet : state_.quiet_since) +
                     seconds(urr_.inactivity_detection_time);
}

std::optional<Clock::duration> Measurer::time_to_threshold() const {
    const seconds threshold(urr_.limits.time_threshold.value_or(0));
    return urr_.has(triggers::time_threshold) && threshold.count() != 0 && is_active()
               ? std::optional(threshold - state_.to_threshold.time)
               : std::nullopt;
}

bool pass_monitoring_times(session::Urr& urr, session::Measurement& state, std::uint32_t now) {
    auto& times = urr.monitoring_times;
    const auto take = []<class T>(std::optional<T>& limit, const std::optional<T>& subsequent,
                                  auto& progress) {
        if (subsequent) {
            limit = subsequent;
            progress = {};
        }
    };
    auto time = times.begin();
    for (; time != times.end() && !pfcp::is_earlier(now, time->time_stamp); ++time) {
        take(urr.limits.volume_threshold, time->subsequent.volume_threshold,
             state.to_threshold.bytes);
        take(urr.limits.time_threshold, time->subsequent.time_threshold, state.to_threshold.time);
        take(urr.limits.volume_quota, time->subsequent.volume_quota, state.to_quota.bytes);
        take(urr.limits.time_quota, time->subsequent.time_quota, state.to_quota.time);
    }
    const bool passed = time != times.begin();
    times.erase(times.begin(), time);
    state.pending |= passed ? triggers::monitoring_time.reported : 0;
    return passed;
}

} // namespace weft::usage
