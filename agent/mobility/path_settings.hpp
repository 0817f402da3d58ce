// The timers of GTP-U path management (TS 29.281 clause 11, TS 23.527 5.2).
#pragma once

#include <optional>

#include "base/event_loop.hpp"

namespace weft::mobility {

struct PathSettings {
    std::optional<Clock::duration> echo_interval = std::chrono::minutes(1);
    Clock::duration response_timeout = std::chrono::seconds(3); // T3-RESPONSE
    unsigned retries = 4;                                       // N3-REQUESTS, less one
    Clock::duration error_indication_holdoff = std::chrono::minutes(1);
};

} // namespace weft::mobility
