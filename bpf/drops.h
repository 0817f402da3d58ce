// Counts dropped packets, by reason.
#pragma once

#include "inspect.h"

HOT void count_reason(__u32 reason) {
    struct weft_trace* trace = find_trace();
    __u64* counters = element(&weft_drops, bpf_get_smp_processor_id());
    __u64 member = reason - 1;
    barrier_var(member);
    if (trace) {
        trace->drop_reason = reason;
    } else if (counters && member < WEFT_DROP_END - 1) {
        counters[member]++;
    }
}

COLD int count_drop(struct xdp_md* ctx, __u32 reason) {
    count_reason(reason);
    if (state.captures_drops) {
        capture(ctx, WEFT_CAPTURED_DROP, reason);
    }
    return XDP_DROP;
}

COLD int count_drop_in_tc(struct __sk_buff* skb, __u32 reason) {
    count_reason(reason);
    if (state.captures_drops && reason != WEFT_DROP_none) {
        capture_in_tc(skb, WEFT_CAPTURED_DROP, reason);
    }
    return CONTINUE;
}
