// Finds the rule that a packet falls under (TS 29.244 5.2.1).
//
// The COLD searches cannot return a pointer. They return a step's index, or a negated drop reason.
#pragma once

#include "match.h"
#include "slots.h"

enum {
    IPV4_KEY_BITS = 32,
    IPV6_KEY_BITS = 64,
    IPV6_ADDRESS_BITS = 128,
    // A flag beside a key's kind: find UEs only, not the PDRs for all other traffic from N6.
    DESTINATIONS_ONLY = 0x100,
};

struct walk {
    struct packet* packet;
    const struct flow* flow;
    __u32 step;
    __u32 matched;
};

HOT void note_source(struct packet* packet, bool genuine) {
    packet->flags |= genuine ? PACKET_GENUINE : PACKET_SPOOFED;
}

HOT bool pdr_matches(const struct weft_pdr* pdr, struct packet* packet) {
    const bool addressed = has_ue_address(&pdr->rule, packet);
    if (pdr->rule.flags & WEFT_RULE_UE_IS_SOURCE) {
        note_source(packet, addressed);
    }
    return addressed && pdr->qfis >> (packet->qfi & GTPU_QFI_MASK) & 1;
}

static long take_step(__u32 iteration __attribute__((unused)), struct walk* walk) {
    const struct weft_step* step = walk->step ? find_step(walk->step) : NULL;
    if (!step) {
        return 1;
    }
    if (step->on_match) {
        const bool matches = filter_matches(&step->filter, walk->packet->class, walk->flow);
        if (step->filter.flags & WEFT_FILTER_UE_SOURCE) {
            note_source(walk->packet, matches);
        }
        walk->step = matches ? step->on_match : READ_ONCE(step->on_miss);
        return 0;
    }
    if (pdr_matches(&step->pdr, walk->packet)) {
        walk->matched = walk->step;
        return 1;
    }
    walk->step = READ_ONCE(step->on_miss);
    return 0;
}

// Returns the match under one key, or zero.
COLD int search_slot(struct packet* packet, const struct flow* flow, __u32 index) {
    const struct weft_slot* slot = element(&weft_slots, index);
    if (!packet || !flow || !slot) {
        return 0;
    }
    struct walk walk = {
        .packet = packet, .flow = flow, .step = READ_ONCE(slot->head) & WEFT_HEAD_STEP};
    bpf_loop(WEFT_MAX_WALK, take_step, &walk, 0);
    return (int)walk.matched;
}

COLD int search_tunnel(struct xdp_md* ctx, struct packet* packet) {
    const int slot = packet ? probe_slots(packet->teid, 0, WEFT_KEY_TEID) : NO_SLOT;
    if (!packet || slot == NO_SLOT) {
        return DROP(unknown_teid);
    }
    struct flow* flow = flow_of(ctx, packet);
    if (!flow) {
        return DROP(internal_error);
    }
    follow_fragments(flow, packet->teid);
    const int match = search_slot(packet, flow, slot);
    if (match) {
        return match;
    }
    if (packet->class == WEFT_CLASS_OTHER) {
        return DROP(malformed_packet);
    }
    return (packet->flags & (PACKET_SPOOFED | PACKET_GENUINE)) == PACKET_SPOOFED
               ? DROP(spoofed_source)
               : DROP(no_pdr);
}

// The keys that hold one address, from the longest prefix to the shortest.
struct descent {
    struct weft_prefix prefix;
    __s32 longest; // the longest prefix not yet tried
    __u32 key_bits;
    __u64 value;
};

HOT const struct weft_prefix_target* find_prefix(const struct descent* descent) {
    struct weft_prefix prefix = descent->prefix; // Linux 6.1 takes no key from a caller's memory
    prefix.bits = WEFT_PREFIX_SCOPE_BITS + descent->longest;
    return bpf_map_lookup_elem(&weft_prefixes, &prefix);
}

COLD int next_slot(struct descent* descent) {
    if (!descent || descent->longest < 0) {
        return NO_SLOT;
    }
    const __s32 key_bits = (__s32)descent->key_bits;
    if (descent->longest >= key_bits) {
        const struct weft_prefix_target* longer =
            descent->longest > key_bits ? find_prefix(descent) : NULL;
        if (longer && longer->length > descent->key_bits) {
            descent->longest = (__s32)longer->length - 1;
            return (int)longer->slot;
        }
        descent->longest = key_bits - 1;
        const int slot = probe_slots(descent->value, descent->prefix.network, descent->prefix.kind);
        if (slot != NO_SLOT) {
            return slot;
        }
    }
    const struct weft_prefix_target* target = find_prefix(descent);
    descent->longest = target ? (__s32)target->length - 1 : -1;
    return target ? (int)target->slot : NO_SLOT;
}

HOT int search_prefixes(struct packet* packet, const struct flow* flow, __u32 network, __u32 kind) {
    const bool by_source = kind & WEFT_KEY_SOURCE;
    struct descent descent = {
        .prefix = {.network = network,
                   .kind = kind,
                   .address = by_source ? flow->datagram.source : flow->datagram.destination},
        .key_bits = is_ipv4(packet) ? IPV4_KEY_BITS : IPV6_KEY_BITS,
        .value = by_source ? packet->source : packet->destination,
    };
    descent.longest =
        !is_ipv4(packet) && state.long_prefixes ? IPV6_ADDRESS_BITS : (__s32)descent.key_bits;
    int outcome = DROP(no_session);
    for (int i = 0; i <= IPV6_ADDRESS_BITS; i++) {
        const int slot = next_slot(&descent);
        if (slot == NO_SLOT) {
            break;
        }
        const int match = search_slot(packet, flow, slot);
        if (match > 0) {
            return match;
        }
        // A key by source is a sieve on all traffic: missing it does not make a packet Weft's.
        outcome = by_source ? outcome : DROP(no_pdr);
    }
    return outcome;
}

HOT const __u32* find_host_address(__u32 family, const union weft_address* address) {
    const struct weft_host_address key = {.family = family, .address = *address};
    return bpf_map_lookup_elem(&weft_hosts, &key);
}

// Neighbour discovery and routing protocols on N6 are the host's business.
HOT bool is_for_the_link(const struct packet* packet) {
    return is_ipv4(packet)
               ? packet->destination >> 8 == 0xe00000
               : packet->destination >> 48 == 0xff02 || packet->destination >> 54 == 0xfe80 >> 6;
}

// Tries the destination's keys, then the source's. Match-all PDRs sit under the source prefix /0.
COLD int search_addresses(struct xdp_md* ctx, struct packet* packet, __u32 network, __u32 kind) {
    if (!packet) {
        return DROP(internal_error);
    }
    struct flow* flow = flow_of(ctx, packet);
    if (!flow) {
        return DROP(internal_error);
    }
    if (!(kind & WEFT_KEY_INTERNAL) &&
        (is_for_the_link(packet) ||
         find_host_address(family_of(packet), &flow->datagram.destination))) {
        return DROP(no_session);
    }
    const __u8 key_kind = kind;
    follow_fragments(flow, network << 8 | key_kind);
    const int match = search_prefixes(packet, flow, network, key_kind);
    if (match > 0 || kind & DESTINATIONS_ONLY) {
        return match;
    }
    const int by_source = search_prefixes(packet, flow, network, key_kind | WEFT_KEY_SOURCE);
    return by_source > 0 ? by_source : match;
}

// The rule that a search found, or null with the negated drop reason in `miss`.
HOT const struct weft_rule* rule_of(int match, int* miss) {
    const struct weft_step* step = match > 0 ? find_step(match) : NULL;
    if (!step) {
        *miss = match < 0 ? match : DROP(internal_error);
        return NULL;
    }
    barrier_var(step); // or the compiler adds the member's offset before the test for null
    return &step->pdr.rule;
}
