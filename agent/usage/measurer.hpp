// What TS 29.244 5.2.2 says of one URR. It knows neither the datapath nor the time of day.
#pragma once

#include "session/rules.hpp"

namespace weft::usage {

using session::Count;
using session::Instant;
using session::Traffic;

// What is left of a volume, by direction and in total.
struct Remainder {
    std::array<std::optional<std::uint64_t>, 2> bytes; // downlink, uplink
    std::optional<std::uint64_t> total;

    [[nodiscard]] bool is_used_up() const { return bytes[0] == 0 || bytes[1] == 0 || total == 0; }
};

class Measurer {
public:
    Measurer(const session::Urr& urr, session::Measurement& state) : urr_(urr), state_(state) {}

    // For a URR that is new, or that has lost its last PDR.
    void start(Instant now) const;
    // `ies` are its Create URR or Update URR. A value that they repeat starts again.
    void restate(const pfcp::IeList& ies, Instant now) const;
    void add(bool is_uplink, const Traffic& traffic, Instant first, Instant last) const;
    void note_packets(Instant last) const;

    // Runs the timers, and notes the triggers that have occurred.
    void advance(Instant now) const;
    // When advance() next has something to do without any packet.
    [[nodiscard]] Instant deadline() const;

    [[nodiscard]] bool is_active() const;
    [[nodiscard]] bool is_spent() const;
    [[nodiscard]] bool has_usage() const;
    [[nodiscard]] Remainder left_of_threshold() const;
    [[nodiscard]] Remainder left_of_quota() const;
    // Zero for a part that has no threshold.
    [[nodiscard]] Count left_to_drop() const;
    // Whether one packet would start a timer or be reported, even if it is refused; or else only if
    // it passes.
    [[nodiscard]] bool awaits_any_packet() const;
    [[nodiscard]] bool awaits_traffic() const;

    // After a report of the pending triggers.
    void note_reported(bool had_measurement, std::chrono::seconds duration,
                       std::uint32_t time_stamp) const;

private:
    struct Timer {
        Instant due = Instant::max();
        void (*expire)(const Measurer&, Instant now) = nullptr;
    };

    [[nodiscard]] bool awaits_start() const;
    void trigger(const pfcp::Trigger& trigger) const;
    void meter_time(Instant now) const;
    void check_limits() const;
    [[nodiscard]] std::array<Timer, 5> timers() const;
    [[nodiscard]] Instant end_of_activity() const;
    [[nodiscard]] std::optional<Clock::duration> time_to_threshold() const;

    const session::Urr& urr_;
    session::Measurement& state_;
};

// Makes the limits that follow each Monitoring Time up to `now` the URR's own. Returns whether
// there was any.
bool pass_monitoring_times(session::Urr& urr, session::Measurement& state, std::uint32_t now);

} // namespace weft::usage
