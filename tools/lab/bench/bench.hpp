#pragma once

#include <string>
#include <vector>

#include "base/event_loop.hpp"

namespace weft::lab {

struct BenchOptions {
    std::vector<std::string> tables{"plain", "switching", "mobility", "broadcast"};
    std::vector<std::uint32_t> session_counts{1, 10'000, 100'000};
    unsigned rounds = 15;
};

void run_bench(EventLoop& loop, const BenchOptions& options);

} // namespace weft::lab
