// Finds, by a shortcut's sieve, the first of the filters before it that a packet may match.
#pragma once

#include "quick_walk.h"

// Returns the `step` of the first test that the packet passes.
COLD int sift(__u32 index, __u64 word, __u32 kind) {
    // The first chunk is all that most hosts have, and takes one lookup less.
    const struct weft_sieve* sieve = element(&weft_sieves_0, index);
    sieve = likely(sieve) ? sieve : in_chunks(&weft_sieves, index, sizeof(*sieve));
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

// For a packet that the shortcut admits. Returns WEFT_SIFTED_TO_SHORTCUT, or the step at which to
// go on, counted from the first.
HOT int sift_packet(struct xdp_md* ctx, const struct packet* packet, const void* header,
                    const struct weft_rule* shortcut, const bool under_teid) {
    const __be16* ports = plain_ports(header, frame_end(ctx), packet);
    if (unlikely(!ports)) {
        return 0;
    }
    const __u64 remote = under_teid ? packet->destination : packet->source;
    return sift(
        shortcut->action == WEFT_ACTION_TUNNEL ? READ_ONCE(shortcut->ue_ipv4) : shortcut->teid,
        weft_sieve_word(is_ipv4(packet) ? remote : remote >> 32, bpf_ntohl(*(const __be32*)ports)),
        sieve_kind_of(header, packet));
}
