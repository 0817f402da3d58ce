// Finds, by a shortcut's sieve, the first of the filters before it that a packet may match.
#pragma once

#include "quick_walk.h"
#include "slots.h"

// Returns the `step` of the first test that the packet passes.
COLD int sift(__u32 index, __u64 word, __u32 kind) {
    const struct weft_sieve* sieve = in_chunks(&weft_sieves, index, sizeof(*sieve));
    if (unlikely(!sieve)) {
        return 0;
    }
#pragma unroll
    for (int i = 0; i < WEFT_SIEVE_TESTS; i++) {
        const struct weft_sieve_test* test = &sieve->tests[i];
        if (unlikely((word & test->mask) == test->value) && test->kinds & kind) {
            return test->step;
        }
    }
    return 0;
}

HOT __u32 sieve_kind_of(const struct iphdr* header, const struct packet* packet) {
    const __u32 tcp = is_ipv4(packet) ? WEFT_SIEVE_TCP_IPV4 : WEFT_SIEVE_TCP_IPV6;
    return protocol_of(header, packet) == IPPROTO_TCP ? tcp : tcp << 1;
}

// For a packet that the shortcut admits. Null leaves it to the pipeline.
HOT const struct weft_rule* rule_by_sieve(struct xdp_md* ctx, const struct packet* packet,
                                          const void* header, struct entry entry, __u32 qfi,
                                          const bool under_teid) {
    const __be16* ports = plain_ports(header, frame_end(ctx), packet);
    if (unlikely(!ports)) {
        return NULL;
    }
    const struct weft_rule* shortcut = &entry.slot->shortcut;
    const __u64 remote = under_teid ? packet->destination : packet->source;
    const int distance = sift(
        shortcut->action == WEFT_ACTION_TUNNEL ? READ_ONCE(shortcut->ue_ipv4) : shortcut->teid,
        weft_sieve_word(is_ipv4(packet) ? remote : remote >> 32, bpf_ntohl(*(const __be32*)ports)),
        sieve_kind_of(header, packet));
    if (likely(distance == WEFT_SIFTED_TO_SHORTCUT)) {
        return shortcut;
    }
    const __u32 index = (entry.head & WEFT_HEAD_STEP) + distance;
    const struct weft_step* step = stored_step(index);
    if (likely(step && !step->on_match && admits_quickly(&step->pdr, packet, qfi) &&
               fits_a_shortcut(&step->pdr))) {
        return &step->pdr.rule;
    }
    return rule_by_filters(ctx, packet, index, qfi);
}
