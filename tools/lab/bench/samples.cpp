#include "bench/samples.hpp"

#include <algorithm>

#include <sched.h>

#include "base/error.hpp"

namespace weft::lab {

double median(Samples samples) {
    std::ranges::sort(samples);
    return samples.at(samples.size() / 2);
}

Samples sum_of(const Samples& one, const Samples& other) {
    Samples sums(one.size());
    std::ranges::transform(one, other, sums.begin(), std::plus());
    return sums;
}

Samples ratio_of(const Samples& one, const Samples& other) {
    Samples ratios(one.size());
    std::ranges::transform(one, other, ratios.begin(), std::divides());
    return ratios;
}

Cleanup pin_to_this_cpu() {
    cpu_set_t before;
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    checked(sched_getaffinity(0, sizeof(before), &before), "cannot read the CPU affinity");
    checked(sched_setaffinity(0, sizeof(one), &one), "cannot pin the benchmark to a CPU");
    return Cleanup([before] { sched_setaffinity(0, sizeof(before), &before); });
}

} // namespace weft::lab
