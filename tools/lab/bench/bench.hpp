#pragma once

#include "base/event_loop.hpp"
#include "bench/packet_meter.hpp"

namespace weft::lab {

struct BenchOptions {
    std::vector<std::uint32_t> session_counts{1, 10'000, 100'000};
    Effort effort;
};

void run_bench(EventLoop& loop, const BenchOptions& options);

} // namespace weft::lab
