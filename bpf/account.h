// Counting: what was forwarded, by PDR, and what was dropped, by reason.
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

HOT void charge_meter(__u32 index, __u32 length) {
    struct weft_slot* slot = element(&weft_slots, index);
    if (likely(slot)) {
        const __u64 increment = weft_meter_increment(length);
        const __u64 before = __sync_fetch_and_add(&slot->meter.both, increment);
        if (unlikely((before ^ (before + increment)) & WEFT_METER_TOP_BITS)) {
            __sync_fetch_and_add(&slot->meter.laps, weft_meter_laps(before, before + increment));
        }
    }
}

// Called once nothing can stop the packet, so that the meters hold what was really sent on.
HOT void charge(const struct packet* packet) {
    charge_meter(packet->meters[0], packet->length);
    if (packet->flags & PACKET_SECOND_PASS) {
        charge_meter(packet->meters[1], packet->length);
    }
}
