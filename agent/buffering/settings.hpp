#pragma once

#include "base/event_loop.hpp"

namespace weft::buffering {

struct Settings {
    std::uint16_t packets_per_session = 256;
    std::uint64_t total_bytes = 256 << 20;
    Clock::duration max_age = std::chrono::minutes(1);
    bool reports_dscp = false; // Open5GS refuses a Downlink Data Report that has one
};

} // namespace weft::buffering
