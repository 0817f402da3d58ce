#include "usage/report_writer.hpp"

#include "usage/measurer.hpp"

namespace weft::usage {
namespace {

using pfcp::IeType;
using pfcp::IeWriter;
using session::Measurement;
using session::Urr;
namespace triggers = pfcp::trigger;

constexpr std::uint32_t start_or_stop =
    triggers::start_of_traffic.reported | triggers::stop_of_traffic.reported;
constexpr std::uint32_t without_times = start_or_stop | triggers::mac_addresses.reported;
constexpr std::uint32_t of_groups =
    triggers::mac_addresses.reported | triggers::join_or_leave.reported;
constexpr std::uint32_t without_measurement =
    triggers::start_of_traffic.reported | triggers::dropped_downlink.reported | of_groups;

// One Usage Report IE. A URR has two for a Monitoring Time, and twice as many with MBQE.
struct Part {
    std::array<Count, 2> counts; // downlink, uplink
    std::chrono::seconds duration{};
    std::uint32_t start_time = 0;
    std::uint8_t information = 0;
};

std::vector<Part> parts_of(const Urr& urr, const Measurement& state, std::uint32_t now) {
    const auto& [down, up] = state.traffic;
    const auto duration = std::max(std::chrono::round<std::chrono::seconds>(state.time), {});
    std::vector<Part> parts{{{down.passed, up.passed}, duration, state.start_time}};
    if (urr.information.any(pfcp::before_qos) && urr.method.any(pfcp::measure_volume)) {
        parts.front().information = pfcp::after_enforcement;
        parts.push_back({{down.passed + down.refused, up.passed + up.refused},
                         duration,
                         state.start_time,
                         pfcp::before_enforcement});
    }
    if ((state.pending & triggers::monitoring_time.reported) != 0) {
        for (std::size_t i = 0, count = parts.size(); i < count; i++) {
            parts.push_back({.start_time = now,
                             .information = static_cast<std::uint8_t>(
                                 parts[i].information | pfcp::after_monitoring_time)});
            parts[i].information |= pfcp::before_monitoring_time;
        }
    }
    return parts;
}

void add_measurement(IeWriter& ies, const Urr& urr, const Measurement& state, const Part& part) {
    if (urr.method.any(pfcp::measure_duration)) {
        ies.add(IeType::duration_measurement, static_cast<std::uint32_t>(part.duration.count()));
    }
    if (part.counts[0].packets + part.counts[1].packets > 0 && state.first_packet != Instant{}) {
        ies.add(IeType::time_of_first_packet, pfcp::time_stamp_of(state.first_packet))
            .add(IeType::time_of_last_packet, pfcp::time_stamp_of(state.last_packet));
    }
    if (part.information != 0) {
        ies.add(IeType::usage_information, part.information);
    }
}

// 5.4.11
void add_application(IeWriter& ies, const session::Rules& rules, const Urr& urr) {
    for (const session::Pdr& pdr : rules.pdrs) {
        if (!pdr.pdi.application.empty() && std::ranges::binary_search(pdr.urr_ids, urr.id)) {
            ies.add(IeType::application_detection_information,
                    IeWriter().add(IeType::application_id,
                                   as_octets(pdr.pdi.application.front().as_given)));
            return;
        }
    }
}

void cut(session::UsageReports& reports, const session::Rules& rules, const Urr& urr,
         Measurement& state, const IeWriter& extra) {
    const std::uint32_t now = pfcp::time_stamp_now();
    const bool measures = (state.pending & ~without_measurement) != 0;
    const std::vector<Part> parts =
        measures ? parts_of(urr, state, now) : std::vector{Part{.start_time = now}};
    for (const Part& part : parts) {
        IeWriter& ies = reports.emplace_back();
        ies.add(IeType::urr_id, urr.id)
            .add(IeType::ur_seqn, state.next_sequence++)
            .add(IeType::usage_report_trigger, pfcp::ReportTriggers{state.pending});
        if ((state.pending & ~without_times) != 0) {
            ies.add(IeType::start_time, part.start_time).add(IeType::end_time, now);
        }
        // Open5GS and free5GC read it from every report, whatever the method and the trigger.
        if ((state.pending & ~of_groups) != 0) {
            ies.add(IeType::volume_measurement,
                    pfcp::VolumeMeasurement{part.counts[1], part.counts[0],
                                            urr.information.any(pfcp::count_packets)});
        }
        if (measures) {
            add_measurement(ies, urr, state, part);
        }
        if ((state.pending & start_or_stop) != 0) {
            add_application(ies, rules, urr);
        }
        ies.add_all(extra);
    }
    Measurer(urr, state).note_reported(measures, parts.front().duration, now);
}

// Adds the URRs that link to those in `ids`, directly or not.
void add_linked(std::vector<std::uint32_t>& ids, const session::Rules& rules,
                session::UsageState& state) {
    std::multimap<std::uint32_t, std::uint32_t> followers;
    for (const Urr& urr : rules.urrs) {
        for (const std::uint32_t linked : urr.linked_urr_ids) {
            if (urr.has(triggers::linked)) {
                followers.emplace(linked, urr.id);
            }
        }
    }
    for (std::size_t i = 0; i < ids.size() && !followers.empty(); i++) {
        while (const auto link = followers.extract(ids[i])) {
            if (std::ranges::count(ids, link.mapped()) == 0) {
                ids.push_back(link.mapped());
                find_measurement(state, link.mapped())->pending |= triggers::linked.reported;
            }
        }
    }
}

} // namespace

Measurement* find_measurement(session::UsageState& state, std::uint32_t urr_id) {
    const auto place = std::ranges::lower_bound(state.measurements, urr_id, {}, &Measurement::id);
    return place != state.measurements.end() && place->id == urr_id ? &*place : nullptr;
}

session::UsageReports cut_reports(const session::Rules& rules, session::UsageState& state,
                                  std::uint32_t triggers, const IeWriter& details,
                                  const IeWriter& shared) {
    std::vector<std::uint32_t> ids;
    for (const Measurement& measurement : state.measurements) {
        if ((measurement.pending & triggers) != 0) {
            ids.push_back(measurement.id);
        }
    }
    session::UsageReports reports;
    const std::size_t triggered = ids.size();
    if (triggered > 0) {
        add_linked(ids, rules, state);
    }
    for (std::size_t i = 0; i < ids.size(); i++) {
        cut(reports, rules, rules.urrs.at(ids[i]), *find_measurement(state, ids[i]),
            i < triggered ? IeWriter(details).add_all(shared) : shared);
    }
    return reports;
}

} // namespace weft::usage
