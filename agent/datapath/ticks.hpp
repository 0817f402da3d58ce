#pragma once

#include "base/event_loop.hpp"

namespace weft::datapath {

// When the kernel's jiffies last had these low bits; the clock's epoch for zero, which is no tick.
Clock::time_point time_of_tick(std::uint32_t tick);

} // namespace weft::datapath
