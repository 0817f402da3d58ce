// Reviews of a session: when its timers and alarms call for one.
#include "usage/usage.hpp"

#include "base/log.hpp"
#include "usage/report_writer.hpp"

namespace weft::usage {

using namespace std::chrono_literals;
using session::Measurement;
using session::Session;

Usage::Usage(EventLoop& loop, const datapath::BpfObject& object, datapath::GracePeriods& grace,
             const datapath::RuleStore& store, session::Sessions& sessions,
             const session::Reporter& reporter)
    : object_(object), grace_(grace), tallies_(store), sessions_(sessions), reporter_(reporter),
      schedule_(loop, std::bind_front(&Usage::take_alarm, this)),
      alarm_check_(loop.every(250ms, [this] { look_for_lost_alarms(); })) {}

void Usage::report(Session& session, std::uint32_t urr_id, const pfcp::Trigger& trigger,
                   const pfcp::IeWriter& details) {
    complete_change(session.seid);
    Measurement* measurement = find_measurement(session.usage, urr_id);
    if (measurement == nullptr) {
        return;
    }
    tallies_.read(session.rules, session.usage);
    advance(session, Clock::now());
    measurement->pending |= trigger.reported;
    const auto reports = cut_reports(session.rules, session.usage, trigger.reported, details);
    reports_made_ += reports.size();
    reporter_.send_usage(session, reports, pfcp::Delivery::urgent);
    sessions_.keep_usage(session);
    review_soon(session);
}

void Usage::note_packet(Session& session, const session::Pdr& pdr) {
    for (const std::uint32_t id : pdr.urr_ids) {
        if (Measurement* measurement = find_measurement(session.usage, id)) {
            const session::Urr& urr = session.rules.urrs.at(id);
            Measurer(urr, *measurement).note_packets(Clock::now());
            if (measurement->pending != 0 || urr.has(pfcp::trigger::dropped_downlink) ||
                urr.has(pfcp::trigger::stop_of_traffic) || urr.has(pfcp::trigger::inactivity)) {
                review_soon(session);
            }
        }
    }
    session.usage.active_at = Clock::now();
}

void Usage::take_alarm(std::uint64_t seid) {
    if (Session* session = sessions_.find(seid)) {
        review(*session);
    }
}

// A change under way ends with a review of its own.
void Usage::review(Session& session) {
    if (session.is_changing) {
        return;
    }
    const Tallies::Snapshots snapshots = tallies_.snapshot_quotas(session);
    tallies_.read(session.rules, session.usage);
    const Instant now = Clock::now();
    advance(session, now);

    bool has_new_limits = false;
    for (session::Urr& urr : session.rules.urrs) {
        Measurement& measurement = *find_measurement(session.usage, urr.id);
        if (!urr.monitoring_times.empty() &&
            pass_monitoring_times(urr, measurement, pfcp::time_stamp_now())) {
            has_new_limits = true;
            Measurer(urr, measurement).advance(now);
        }
    }
    const Cleanup after_grants =
        has_new_limits && around_grants ? around_grants(session) : Cleanup();
    if (has_new_limits) {
        sessions_.keep(session);
    }
    send_pending(session);

    tallies_.set_quotas(session, snapshots);
    Instant deadline = tallies_.set_alarms(session) ? watch_inactivity(session, now) : now;
    for (Measurement& measurement : session.usage.measurements) {
        deadline = std::min(
            {deadline, Measurer(session.rules.urrs.at(measurement.id), measurement).deadline(),
             measurement.pending != 0 ? now + 2s : Instant::max()});
    }
    schedule_.set(session.seid, session.usage.review_at, deadline);
}

void Usage::review_soon(Session& session) {
    schedule_.set(session.seid, session.usage.review_at, Clock::now());
}

void Usage::advance(Session& session, Instant now) {
    for (Measurement& measurement : session.usage.measurements) {
        Measurer(session.rules.urrs.at(measurement.id), measurement).advance(now);
    }
}

// While the SMF takes no reports, usage adds up in the measurements rather than in a queue. The
// store needs no more than each report's effect: the meters still have all that came after it.
void Usage::send_pending(Session& session) {
    namespace triggers = pfcp::trigger;
    constexpr std::uint32_t routine = triggers::periodic.reported |
                                      triggers::time_threshold.reported |
                                      triggers::monitoring_time.reported;
    std::uint32_t pending = 0;
    for (const Measurement& measurement : session.usage.measurements) {
        pending |= measurement.pending;
    }
    if (pending == 0 || reporter_.is_stalled(session)) {
        return;
    }
    const auto reports = cut_reports(session.rules, session.usage, pending);
    reports_made_ += reports.size();
    reporter_.send_usage(session, reports,
                         (pending & ~routine) != 0 ? pfcp::Delivery::urgent
                                                   : pfcp::Delivery::routine);
    sessions_.keep_usage(session);
}

// TS 29.244 5.11.2. Returns when to look again.
Instant Usage::watch_inactivity(Session& session, Instant now) const {
    session::UsageState& state = session.usage;
    const std::chrono::seconds timer(session.rules.inactivity_timer);
    if (timer.count() == 0 || state.inactivity_reported) {
        return Instant::max();
    }
    state.active_at = std::max(state.active_at, tallies_.last_packet_of(session));
    if (now < state.active_at + timer) {
        return state.active_at + timer;
    }
    if (reporter_.is_stalled(session)) {
        return now + 2s;
    }
    state.inactivity_reported = true;
    reporter_.send(session, pfcp::inactivity_report, {}, pfcp::Delivery::routine);
    sessions_.keep_usage(session);
    return Instant::max();
}

void Usage::look_for_lost_alarms() {
    if (std::atomic_ref(object_.state().alarms_lost).exchange(0) != 0) {
        log::warning("more thresholds were reached at once than the datapath can tell of; looking "
                     "at every session");
        sessions_.for_each(std::bind_front(&Usage::review_soon, this));
    }
}

} // namespace weft::usage
