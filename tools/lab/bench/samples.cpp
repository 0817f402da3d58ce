#include "bench/samples.hpp"

#include <algorithm>

#include <sched.h>

#include "base/error.hpp"

namespace weft::lab {
namespace {

cpu_set_t affinity() {
    cpu_set_t set;
    checked(sched_getaffinity(0, sizeof(set), &set), "cannot read the CPU affinity");
    return set;
}

} // namespace

double percentile(Samples samples, unsigned percent) {
    std::ranges::sort(samples);
    return samples.at((samples.size() * percent / 100) - (percent == 100 ? 1 : 0));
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

std::vector<int> usable_cpus() {
    const cpu_set_t set = affinity();
    std::vector<int> cpus;
    for (int cpu = 0; cpu < CPU_SETSIZE; cpu++) {
        if (CPU_ISSET(cpu, &set)) {
            cpus.push_back(cpu);
        }
    }
    return cpus;
}

Cleanup pin_to_this_cpu() {
    return pin_to_cpu(sched_getcpu());
}

Cleanup pin_to_cpu(int cpu) {
    const cpu_set_t before = affinity();
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(cpu, &one);
    checked(sched_setaffinity(0, sizeof(one), &one), "cannot pin the benchmark to a CPU");
    return Cleanup([before] { sched_setaffinity(0, sizeof(before), &before); });
}

} // namespace weft::lab
