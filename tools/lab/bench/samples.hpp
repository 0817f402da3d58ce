// What every benchmark does: run on one CPU, in rounds, and compare round by round.
#pragma once

#include <vector>

#include "base/cleanup.hpp"

namespace weft::lab {

// Nanoseconds, one figure for each round.
using Samples = std::vector<double>;

double median(Samples samples);
Samples sum_of(const Samples& one, const Samples& other);
Samples ratio_of(const Samples& one, const Samples& other);

[[nodiscard]] Cleanup pin_to_this_cpu();

} // namespace weft::lab
