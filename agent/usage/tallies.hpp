// Carries counts from a session's meters to its measurements, and limits the other way.
#pragma once

#include "datapath/rule_store.hpp"
#include "usage/measurer.hpp"

namespace weft::usage {

// Takes in traffic that a tally's meter has counted. `rules` are those under which it did.
void credit(const session::Rules& rules, session::UsageState& state, const session::Tally& tally,
            const datapath::Sample& sample);

class Tallies {
public:
    // The quotas as they were before the meters were read, by URR ID.
    using Snapshots = absl::InlinedVector<std::pair<std::uint32_t, weft_quota>, 2>;

    explicit Tallies(const datapath::RuleStore& store) : store_(store) {}

    // Follows the meters that the session has now.
    void rebuild(session::Session& session) const;
    // Likewise in a new datapath, where every meter has started at zero. Returns whether the
    // session has other meters there.
    bool rejoin(session::Session& session) const;
    [[nodiscard]] bool have_their_meters(const session::Session& session) const;
    void read(const session::Rules& rules, session::UsageState& state) const;
    // Of any of its PDRs.
    [[nodiscard]] Instant last_packet_of(const session::Session& session) const;

    [[nodiscard]] Snapshots snapshot_quotas(const session::Session& session) const;
    void set_quotas(session::Session& session, const Snapshots& snapshots) const;
    // Returns false if traffic has passed one of them meanwhile.
    [[nodiscard]] bool set_alarms(session::Session& session) const;

private:
    const datapath::RuleStore& store_;
};

} // namespace weft::usage
