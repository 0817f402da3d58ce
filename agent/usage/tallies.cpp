#include "usage/tallies.hpp"

#include "usage/report_writer.hpp"

namespace weft::usage {
namespace {

using session::Session;
using session::Tally;

std::span<const std::uint32_t> urrs_of(const session::Rules& rules, std::uint32_t pdr_id) {
    const session::Pdr* pdr = rules.pdrs.find(pdr_id);
    return pdr != nullptr ? pdr->urr_ids : std::span<const std::uint32_t>();
}

// If no meter has counted its share of what is left, together they have not counted all of it.
void lower_to_share(std::uint64_t& mark, std::optional<std::uint64_t> left, std::uint64_t meters) {
    if (left.value_or(0) != 0) {
        const std::uint64_t share = ((left.value_or(0) - 1) / meters) + 1;
        mark = mark == 0 ? share : std::min(mark, share);
    }
}

void add_marks(datapath::Marks& marks, const Measurer& measurer, bool is_uplink,
               const std::array<std::uint32_t, 2>& meters) {
    const std::size_t direction = is_uplink ? 1 : 0;
    const Remainder left = measurer.left_of_threshold();
    lower_to_share(marks.passed_bytes, left.total, meters[0] + meters[1]);
    lower_to_share(marks.passed_bytes, left.bytes.at(direction), meters.at(direction));
    if (!is_uplink) {
        lower_to_share(marks.refused.packets, measurer.left_to_drop().packets, meters[0]);
        lower_to_share(marks.refused.bytes, measurer.left_to_drop().bytes, meters[0]);
    }
    if (measurer.awaits_traffic()) {
        marks.passed_bytes = 1;
    }
    if (measurer.awaits_any_packet()) {
        marks.refused.packets = 1;
    }
}

Measurer measurer_of(Session& session, std::uint32_t urr_id) {
    return {session.rules.urrs.at(urr_id), *find_measurement(session.usage, urr_id)};
}

datapath::Allowance allowance_of(const Measurer& measurer) {
    const Remainder left = measurer.is_active() ? measurer.left_of_quota() : Remainder{};
    const auto capped = [](std::optional<std::uint64_t> bytes) {
        return std::min(bytes.value_or(~0ULL), datapath::Allowance::unlimited);
    };
    return {
        {capped(left.bytes[0]), capped(left.bytes[1])}, capped(left.total), measurer.is_spent()};
}

} // namespace

void credit(const session::Rules& rules, session::UsageState& state, const Tally& tally,
            const datapath::Sample& sample) {
    if (sample.traffic == Traffic{}) {
        return;
    }
    // A packet may have been counted just before its meter's first tick was cleared.
    const Instant last = sample.last_packet != Instant{} ? sample.last_packet : Clock::now();
    const Instant first =
        sample.first_packet != Instant{} ? std::min(sample.first_packet, last) : last;
    for (const std::uint32_t id : urrs_of(rules, tally.stated_pdr)) {
        Measurer(rules.urrs.at(id), *find_measurement(state, id))
            .add(tally.is_uplink, sample.traffic, first, last);
    }
}

void Tallies::rebuild(Session& session) const {
    const datapath::Meters& meters = store_.meters();
    const std::vector<Tally> before = std::exchange(session.usage.tallies, {});
    const std::vector<Tally> orphans = std::exchange(session.usage.orphans, {});
    for (const datapath::Meters::Held& meter : store_.meters_of(session.seid)) {
        if (urrs_of(session.rules, meter.stated_pdr).empty()) {
            continue;
        }
        Tally tally{meter.pdr_id,
                    meter.stated_pdr,
                    meters.revision_of(meter.index),
                    meters.is_uplink(meter.index),
                    {},
                    meter.index};
        const auto kept = std::ranges::lower_bound(before, meter.pdr_id, {}, &Tally::pdr_id);
        const auto orphan = std::ranges::find(orphans, meter.pdr_id, &Tally::pdr_id);
        if (kept != before.end() && kept->pdr_id == meter.pdr_id) {
            tally.revision = kept->revision;
            tally.seen = kept->seen;
        } else if (tally.revision != session.revision) {
            tally.seen = meters.read(meter.index).traffic; // from before it had a URR
        } else if (orphan != orphans.end()) {
            tally.seen = Traffic{} - orphan->seen;
        }
        session.usage.tallies.push_back(tally);
    }
    session.usage.tallies.shrink_to_fit();
}

bool Tallies::rejoin(Session& session) const {
    std::vector<Tally> before = session.usage.tallies;
    for (Tally& tally : session.usage.tallies) {
        tally.seen = {};
    }
    std::vector<Tally> orphans = std::exchange(session.usage.orphans, {});
    rebuild(session);
    session.usage.orphans = std::move(orphans);
    return !std::ranges::equal(before, session.usage.tallies, {}, &Tally::pdr_id, &Tally::pdr_id);
}

bool Tallies::have_their_meters(const Session& session) const {
    return std::ranges::all_of(session.usage.tallies,
                               [&meters = store_.meters_of(session.seid)](const Tally& tally) {
                                   return datapath::Meters::find(meters, tally.pdr_id) != nullptr;
                               });
}

void Tallies::read(const session::Rules& rules, session::UsageState& state) const {
    for (Tally& tally : state.tallies) {
        datapath::Sample sample = store_.meters().read(tally.meter);
        sample.traffic = sample.traffic - std::exchange(tally.seen, Traffic(sample.traffic));
        credit(rules, state, tally, sample);
    }
}

Instant Tallies::last_packet_of(const Session& session) const {
    Instant last;
    for (const datapath::Meters::Held& meter : store_.meters_of(session.seid)) {
        last = std::max(last, store_.meters().read(meter.index).last_packet);
    }
    return last;
}

Tallies::Snapshots Tallies::snapshot_quotas(const Session& session) const {
    Snapshots snapshots;
    for (const session::Urr& urr : session.rules.urrs) {
        if (const std::uint32_t quota =
                urr.has_quota() ? store_.quota_of(session.seid, urr.id) : 0) {
            snapshots.emplace_back(urr.id, store_.limiters().snapshot(quota));
        }
    }
    return snapshots;
}

void Tallies::set_quotas(Session& session, const Snapshots& snapshots) const {
    for (const auto& [id, snapshot] : snapshots) {
        store_.limiters().allow(store_.quota_of(session.seid, id), snapshot,
                                allowance_of(measurer_of(session, id)));
    }
}

bool Tallies::set_alarms(Session& session) const {
    session::UsageState& state = session.usage;
    absl::InlinedVector<std::array<std::uint32_t, 2>, 4> meters(state.measurements.size());
    const auto meters_of = [&](std::uint32_t id) -> auto& {
        return meters[find_measurement(state, id) - state.measurements.data()];
    };
    for (const Tally& tally : state.tallies) {
        for (const std::uint32_t id : urrs_of(session.rules, tally.stated_pdr)) {
            meters_of(id).at(tally.is_uplink ? 1 : 0)++;
        }
    }
    bool in_time = true;
    for (const Tally& tally : state.tallies) {
        datapath::Marks marks;
        for (const std::uint32_t id : urrs_of(session.rules, tally.stated_pdr)) {
            add_marks(marks, measurer_of(session, id), tally.is_uplink, meters_of(id));
        }
        in_time = store_.meters().arm(tally.meter, tally.seen, marks) && in_time;
    }
    return in_time;
}

} // namespace weft::usage
