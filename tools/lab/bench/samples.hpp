// What every benchmark does: run on one CPU, in rounds, and compare round by round.
#pragma once

#include <vector>

#include "base/cleanup.hpp"

namespace weft::lab {

// One figure for each round.
using Samples = std::vector<double>;

double percentile(Samples samples, unsigned percent);
inline double median(Samples samples) {
    return percentile(std::move(samples), 50);
}
Samples sum_of(const Samples& one, const Samples& other);
Samples ratio_of(const Samples& one, const Samples& other);

// Those that this thread may run on.
std::vector<int> usable_cpus();
[[nodiscard]] Cleanup pin_to_cpu(int cpu);
[[nodiscard]] Cleanup pin_to_this_cpu();

} // namespace weft::lab
