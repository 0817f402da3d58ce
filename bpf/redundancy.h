// The sequence numbers of redundant transmission (TS 29.244 5.24.2, TS 38.415 5.5.2).
#pragma once

#include "maps.h"
#include "outer_header.h"

enum { REDUNDANT_FLOWS = 16384, WINDOW_WORDS = 32 };

enum { RUN_BITS = 24 - 5, TICK_BITS = 20, SILENCE_TICKS = 1000 }; // a tick is about a millisecond

struct qos_flow {
    __u64 seid;
    __u32 qfi;
    __u32 is_uplink;
};

struct sequences {
    __u64 next;     // to send
    __u64 activity; // the tick of the last packet received, above the count of silences
    // Each word has a run of 32 numbers. Its upper half says which, and after which silence; its
    // lower half has those that were seen.
    __u64 seen[WINDOW_WORDS];
};

// The flows of ended sessions are the least recently used, so nothing needs to remove them. The
// next datapath takes the map over, so a new layout needs a new name.
struct {
    __uint(type, BPF_MAP_TYPE_LRU_HASH);
    __uint(max_entries, REDUNDANT_FLOWS);
    __type(key, struct qos_flow);
    __type(value, struct sequences);
} weft_sequences SEC(".maps");

static const struct sequences no_sequences = {};

HOT struct sequences* sequences_of(const struct weft_pdr* pdr, __u32 qfi, bool is_uplink) {
    const struct qos_flow flow = {
        .seid = seid_of(pdr->rule.session), .qfi = qfi & GTPU_QFI_MASK, .is_uplink = is_uplink};
    struct sequences* sequences = bpf_map_lookup_elem(&weft_sequences, &flow);
    if (!sequences) {
        bpf_map_update_elem(&weft_sequences, &flow, &no_sequences, BPF_NOEXIST);
        sequences = bpf_map_lookup_elem(&weft_sequences, &flow);
    }
    return sequences;
}

HOT __u32 next_number(const struct weft_pdr* pdr) {
    struct sequences* sequences =
        settings.explains
            ? NULL
            : sequences_of(pdr, pdr->rule.qfi, pdr->rule.flags & WEFT_RULE_UPLINK_CONTAINER);
    return (sequences ? __sync_fetch_and_add(&sequences->next, 1) : 0) & 0xffffff;
}

HOT int received_number(struct xdp_md* ctx, const struct packet* packet, bool* is_uplink) {
    const struct gtpu_container* container =
        packet->long_container ? header_at(ctx, packet->long_container, sizeof(*container)) : NULL;
    if (!container) {
        return NO_NUMBER;
    }
    const __u32 flags = container->pdu_type;
    const bool uplink = (flags & GTPU_PDU_TYPE_MASK) == GTPU_PDU_TYPE_UPLINK;
    *is_uplink = uplink;
    __u32 offset = offsetof(struct gtpu_container, next);
    if (uplink) {
        offset += (flags & GTPU_QMP ? 24 : 0) + (flags & GTPU_UPLINK_DL_DELAY ? 4 : 0) +
                  (flags & GTPU_UPLINK_UL_DELAY ? 4 : 0);
    } else {
        offset += (container->qfi & GTPU_PPP ? 1 : 0) + (flags & GTPU_QMP ? 8 : 0);
    }
    const __be32* number = header_at(ctx, packet->long_container + offset, sizeof(*number));
    return number && flags & (uplink ? GTPU_UPLINK_SNP : GTPU_DOWNLINK_SNP) &&
                   offset + sizeof(*number) <= container->words * 4UL
               ? (int)(bpf_ntohl(*number) >> 8)
               : NO_NUMBER;
}

// A sender that starts its numbers again has been silent first, so a silence empties the window.
HOT __u32 silences_so_far(struct sequences* sequences) {
    const __u64 before = READ_ONCE(sequences->activity);
    const __u32 now = bpf_ktime_get_coarse_ns() >> TICK_BITS;
    const __u32 idle = now - (__u32)(before >> 32);
    if (idle) {
        const __u32 silences = (__u32)before + (idle > SILENCE_TICKS);
        __sync_val_compare_and_swap(&sequences->activity, before, (__u64)now << 32 | silences);
    }
    return READ_ONCE(sequences->activity);
}

// A number outside the window counts as new: a duplicate does less harm than a loss.
COLD int has_come_before(struct xdp_md* ctx, const struct packet* packet,
                         const struct weft_pdr* pdr) {
    bool uplink = false;
    const int received = packet && pdr ? received_number(ctx, packet, &uplink) : NO_NUMBER;
    struct sequences* sequences =
        received != NO_NUMBER ? sequences_of(pdr, packet->qfi, uplink) : NULL;
    if (!sequences) {
        return false;
    }
    const __u64 run = (__u32)(silences_so_far(sequences) << RUN_BITS | (__u32)received / 32);
    const __u64 bit = 1ULL << (__u32)received % 32;
    __u64* word = &sequences->seen[run % WINDOW_WORDS];
    const __u64 before = READ_ONCE(*word);
    if (before >> 32 != run) {
        __sync_val_compare_and_swap(word, before,
                                    run << 32); // if this fails, another CPU has done it
    }
    return (__sync_fetch_and_or(word, bit) & bit) != 0;
}
