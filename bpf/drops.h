// Counts dropped packets, by reason.
#pragma once

#include "maps.h"

COLD int count_drop(__u32 reason) {
    __u64* counters = element(&weft_drops, bpf_get_smp_processor_id());
    __u64 member = reason - 1;
    barrier_var(member);
    if (counters && member < WEFT_DROP_END - 1) {
        counters[member]++;
    }
    return XDP_DROP;
}
