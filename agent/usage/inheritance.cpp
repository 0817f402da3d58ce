// Takes usage over from the datapaths of earlier agents.
//
// What a stored tally has seen is part of the sum of those datapaths' counts. Their successor
// counts from zero.
#include "datapath/ticks.hpp"
#include "usage/usage.hpp"

namespace weft::usage {
namespace {

using session::Session;
using session::Tally;

void add_to(datapath::Sample& sum, const weft_legacy_entry& entry) {
    sum.traffic = sum.traffic + Traffic{{entry.packets, entry.bytes},
                                        {entry.refused_packets, entry.refused_bytes}};
    const Instant first = datapath::time_of_tick(entry.first_tick);
    if (first != Instant{} && (sum.first_packet == Instant{} || first < sum.first_packet)) {
        sum.first_packet = first;
    }
    sum.last_packet = std::max(sum.last_packet, datapath::time_of_tick(entry.last_tick));
}

// A meter that is older than its tally belonged to a PDR that has gone, and has been reported.
// Returns whether any tally has seen anything.
bool take_in(Session& session, std::span<const weft_legacy_entry> entries) {
    std::vector<Tally>& tallies = session.usage.tallies;
    absl::InlinedVector<datapath::Sample, 4> sums(tallies.size());
    for (const weft_legacy_entry& entry : entries) {
        if (entry.kind != WEFT_LEGACY_METER) {
            continue;
        }
        session.usage.active_at =
            std::max(session.usage.active_at, datapath::time_of_tick(entry.last_tick));
        const auto tally = std::ranges::lower_bound(tallies, entry.id, {}, &Tally::pdr_id);
        if (tally != tallies.end() && tally->pdr_id == entry.id &&
            tally->revision <= entry.revision && entry.revision <= session.revision) {
            add_to(sums[tally - tallies.begin()], entry);
        }
    }
    bool has_seen = false;
    for (std::size_t i = 0; i < tallies.size(); i++) {
        const Traffic& seen = tallies[i].seen;
        // Less than was seen means that the datapath itself has been lost.
        const Traffic unseen = sums[i].traffic - seen;
        if (static_cast<std::int64_t>(unseen.passed.bytes | unseen.refused.bytes) >= 0) {
            tallies[i].seen = std::exchange(sums[i].traffic, unseen);
            credit(session.rules, session.usage, tallies[i], sums[i]);
        }
        has_seen = has_seen || seen != Traffic{};
    }
    return has_seen;
}

// The crash has undone the request that made these PDRs, but the SMF will repeat it.
void note_orphans(Session& session, std::span<const weft_legacy_entry> entries) {
    std::vector<Tally>& orphans = session.usage.orphans;
    for (const weft_legacy_entry& entry : entries) {
        if (entry.kind == WEFT_LEGACY_METER && entry.revision > session.revision) {
            auto orphan = std::ranges::find(orphans, entry.id, &Tally::pdr_id);
            orphan =
                orphan != orphans.end() ? orphan : orphans.insert(orphan, {.pdr_id = entry.id});
            datapath::Sample sum{orphan->seen};
            add_to(sum, entry);
            orphan->seen = sum.traffic;
        }
    }
}

} // namespace

void Usage::resume(Session& session, std::span<const weft_legacy_entry> legacy) {
    session.usage.review_at = {};
    take_in(session, legacy);
    advance(session, Clock::now());
    tallies_.set_quotas(session, tallies_.snapshot_quotas(session));
}

void Usage::inherit(Session& session, std::span<const weft_legacy_entry> legacy) {
    const bool has_seen = take_in(session, legacy);
    note_orphans(session, legacy);
    const bool has_changed = tallies_.rejoin(session);
    if (has_seen || has_changed || !legacy.empty()) {
        sessions_.keep_usage(session);
    }
    review(session);
}

} // namespace weft::usage
