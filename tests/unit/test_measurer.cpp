// A URR's timers, on a clock of the test's own.
#include "support/catch.hpp"
#include "usage/measurer.hpp"

using namespace weft;
using namespace std::chrono_literals;
namespace trigger = pfcp::trigger;

namespace {

constexpr usage::Instant zero(1h);

struct Run {
    explicit Run(session::Urr rule) : urr(std::move(rule)) { measurer.start(zero); }

    void packets(Clock::duration first, Clock::duration last) const {
        measurer.add(false, {.passed = {2, 200}}, zero + first, zero + last);
    }

    // The triggers that occur by then.
    std::uint32_t until(Clock::duration time) const { // NOLINT(modernize-use-nodiscard)
        measurer.advance(zero + time);
        return state.pending;
    }

    session::Urr urr;
    session::Measurement state;
    usage::Measurer measurer{urr, state};
};

} // namespace

TEST_CASE("time is metered from the first packet, and rests after the inactivity detection time") {
    Run run({.inactivity_detection_time = 10});
    run.until(100s);
    CHECK(run.state.time == 0s);
    CHECK(run.measurer.awaits_traffic());

    run.packets(100s, 105s);
    run.until(106s);
    CHECK(run.measurer.deadline() == zero + 115s);
    run.until(500s);
    CHECK(run.state.time == 15s);

    run.packets(600s, 600s);
    run.until(604s);
    CHECK(run.state.time == 19s);
}

TEST_CASE("a time quota that is noticed late is not overdrawn") {
    Run run({.triggers = {trigger::time_quota.requested}, .limits = {.time_quota = 60}});
    run.packets(5s, 5s);
    CHECK(run.until(5s) == 0);
    CHECK(run.measurer.deadline() == zero + 65s);
    CHECK(run.until(90s) == trigger::time_quota.reported);
    CHECK(run.state.time == 60s);
    CHECK(run.measurer.is_spent());
    CHECK(run.measurer.deadline() == usage::Instant::max());
}

TEST_CASE("periods keep their phase, however late each is handled") {
    Run run({.triggers = {trigger::periodic.requested}, .period = 10});
    CHECK(run.until(9s) == 0);
    CHECK(run.until(13s) == trigger::periodic.reported);
    CHECK(run.measurer.deadline() == zero + 20s);
    run.until(45s);
    CHECK(run.measurer.deadline() == zero + 50s);
}

TEST_CASE("parts of seconds add up over reports") {
    Run run({.information = {pfcp::immediate_time_metering}});
    std::chrono::seconds reported{};
    for (int report = 1; report <= 10; report++) {
        run.until(report * 1400ms);
        const auto duration = std::chrono::round<std::chrono::seconds>(run.state.time);
        run.measurer.note_reported(true, duration, 0);
        reported += duration;
    }
    CHECK(reported == 14s);
}

TEST_CASE("packets restart the quota holding time") {
    Run run({.triggers = {trigger::quota_holding_time.requested}, .quota_holding_time = 30});
    run.packets(10s, 25s);
    CHECK(run.until(54s) == 0);
    CHECK(run.until(55s) == trigger::quota_holding_time.reported);
    CHECK(run.measurer.is_spent());
}
