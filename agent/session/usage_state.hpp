// What a session has used and not yet reported, and how far its URRs' timers and quotas have run.
#pragma once

#include <absl/container/inlined_vector.h>

#include "base/event_loop.hpp"
#include "pfcp/usage_values.hpp"

namespace weft::session {

using pfcp::Count;

// The clock's epoch stands for "never".
using Instant = Clock::time_point;

struct Traffic {
    Count passed;
    Count refused;

    Traffic operator+(const Traffic& other) const {
        return {passed + other.passed, refused + other.refused};
    }
    Traffic operator-(const Traffic& other) const {
        return {passed - other.passed, refused - other.refused};
    }
    bool operator==(const Traffic&) const = default;
};

// How much of one meter's count the measurements have taken in.
struct Tally {
    std::uint32_t pdr_id = 0;     // as compiled
    std::uint32_t stated_pdr = 0; // whose URRs it counts for
    std::uint32_t revision = 0;   // of the session, when the count began
    bool is_uplink = false;
    Traffic seen;
    std::uint32_t meter = 0; // in the present datapath
};

// Counted towards a threshold or a quota, whatever reports there have been.
struct Progress {
    std::array<std::uint64_t, 2> bytes{}; // downlink, uplink
    Clock::duration time{};
};

struct Measurement {
    std::uint32_t id = 0;
    std::uint32_t next_sequence = 0;
    std::uint32_t start_time = 0;
    std::uint32_t pending = 0; // the triggers of a report that is due
    std::uint32_t reports = 0; // towards the Number of Reports

    // Since the last report.
    std::array<Traffic, 2> traffic; // downlink, uplink
    Clock::duration time{};
    Instant first_packet;

    Progress to_threshold;
    Progress to_quota;
    Count dropped;

    Instant last_packet;
    Instant quiet_since;   // the last packet, or the last change of a timer that packets restart
    Instant metered_until; // never, while time is not being metered
    Instant period_end;
    Instant validity_end;

    bool has_started = false;
    bool is_idle = false; // and that has been reported
    bool volume_is_spent = false;
    bool time_is_spent = false;
    bool quota_is_discarded = false;
};

struct UsageState {
    std::vector<Tally> tallies;            // by PDR ID, of the PDRs that have URRs
    std::vector<Measurement> measurements; // by URR ID
    // Of PDRs that a crash has undone, until the SMF repeats its request. `seen` is their traffic.
    std::vector<Tally> orphans;
    Instant active_at; // for the User Plane Inactivity Timer
    bool inactivity_reported = false;
    Instant review_at;
};

} // namespace weft::session
