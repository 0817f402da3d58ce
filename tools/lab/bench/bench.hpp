// weft-lab bench
#pragma once

#include "base/event_loop.hpp"
#include <string>
#include <vector>

namespace weft::lab {

struct BenchOptions {
    std::vector<std::string> tables; // none for all
    std::vector<std::uint32_t> session_counts{1, 10'000, 100'000, 1'000'000};
    unsigned rounds = 15;
    bool is_quick = false; // a hundredth of each large size, to see that it all runs
    bool json = false;
};

std::vector<std::string> bench_table_names();

void run_bench(EventLoop& loop, const BenchOptions& options);

} // namespace weft::lab
