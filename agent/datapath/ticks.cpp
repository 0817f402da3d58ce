#include "datapath/ticks.hpp"

#include <ctime>
#include <sys/times.h>
#include <unistd.h>

namespace weft::datapath {
namespace {

// The coarse clock steps once a jiffy, and times(2) returns the jiffies in its own unit.
struct Calibration {
    Calibration() {
        timespec resolution{};
        clock_getres(CLOCK_MONOTONIC_COARSE, &resolution);
        length = std::chrono::nanoseconds(resolution.tv_nsec);
        tms unused{};
        tick = times(&unused) * (1'000'000'000 / sysconf(_SC_CLK_TCK)) / length.count();
    }

    Clock::time_point time = Clock::now();
    Clock::duration length{};
    std::int64_t tick = 0;
};

} // namespace

Clock::time_point time_of_tick(std::uint32_t tick) {
    constexpr std::int64_t slack = 64; // for the error of the calibration
    static const Calibration base;
    if (tick == 0) {
        return {};
    }
    const auto now = Clock::now();
    const std::int64_t latest = ((now - base.time) / base.length) + slack;
    const std::uint32_t age = static_cast<std::uint32_t>(base.tick + latest) - tick;
    return std::min(now, base.time + ((latest - age) * base.length));
}

} // namespace weft::datapath
