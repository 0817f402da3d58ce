// The keys under which a packet that is in no tunnel is looked for, in their order.
#pragma once

#include "parse_flow.h"
#include "slots.h"
#include "stations.h"

enum {
    IPV4_KEY_BITS = 32,
    IPV6_KEY_BITS = 64,
    IPV6_ADDRESS_BITS = 128,
    MAX_KEYS = 2 * (IPV6_ADDRESS_BITS + 1)
};

enum { NO_MORE_KEYS = NO_SLOT - 1 };

// IP goes from the longest prefix to the shortest in each of its two stages, and has its match-all
// PDRs under the source prefix /0.
enum stage { BY_DESTINATION, BY_OWNER, BY_SOURCE, BY_NOTHING, EXHAUSTED };

struct key_cursor {
    __u16 network;
    __u8 side; // zero for N6, or WEFT_KEY_INTERNAL
    __u8 stage;
    __u8 last_stage;
    __u8 tried_stage; // of the key that was tried last
    __u16 tried;      // in this stage, how many of the longest prefix lengths
} __attribute__((aligned(8)));

HOT struct weft_place place_of(__u32 network, __u32 side) {
    return (struct weft_place){side == WEFT_KEY_INTERNAL ? WEFT_ENTRY_INTERNAL : WEFT_ENTRY_N6,
                               network};
}

HOT const struct weft_prefix_target* find_prefix(struct weft_prefix* prefix, int length) {
    prefix->bits = WEFT_PREFIX_SCOPE_BITS + length;
    return length < 0 ? NULL : bpf_map_lookup_elem(&weft_prefixes, prefix);
}

HOT int next_prefix(struct key_cursor* cursor, const struct packet* packet,
                    const struct flow* flow) {
    const bool by_source = cursor->stage == BY_SOURCE;
    const int key_bits = is_ipv4(packet) ? IPV4_KEY_BITS : IPV6_KEY_BITS;
    struct weft_prefix prefix = {
        .network = cursor->network,
        .kind = cursor->side | key_type_of(packet) | (by_source ? WEFT_KEY_SOURCE : 0),
        .address = by_source ? flow->datagram.source : flow->datagram.destination};
    const int longest = IPV6_ADDRESS_BITS - (int)cursor->tried;
    const struct weft_prefix_target* target =
        longest < key_bits || (!is_ipv4(packet) && state.long_prefixes)
            ? find_prefix(&prefix, longest)
            : NULL;
    if (longest >= key_bits && !(target && (int)target->length > key_bits)) {
        cursor->tried = IPV6_ADDRESS_BITS - key_bits + 1;
        return probe_slots(by_source ? packet->source : packet->destination, prefix.network,
                           prefix.kind);
    }
    if (!target) {
        cursor->stage = by_source ? EXHAUSTED : BY_SOURCE;
        cursor->tried = 0;
        return NO_SLOT;
    }
    cursor->tried = IPV6_ADDRESS_BITS - target->length + 1;
    return (int)target->slot;
}

HOT int next_frame_key(struct key_cursor* cursor, const struct packet* packet) {
    const __u32 network = cursor->network;
    switch (cursor->stage++) {
    case BY_DESTINATION:
        return probe_slots(packet->destination, network, cursor->side | WEFT_KEY_MAC);
    case BY_OWNER: {
        const __u32 owner = cursor->side && packet->class == WEFT_CLASS_ETHERNET_UNICAST
                                ? binding_of(packet->destination, network, vlans_of(&packet->frame))
                                : 0;
        return probe_slots(owner, network,
                           cursor->side | (owner ? WEFT_KEY_OWNER : WEFT_KEY_FLOOD));
    }
    case BY_SOURCE:
        return probe_slots(packet->source, network, cursor->side | WEFT_KEY_MAC | WEFT_KEY_SOURCE);
    default:
        return probe_slots(0, network, cursor->side | WEFT_KEY_ANY_FRAME);
    }
}

// Tries one more key. Returns its slot, NO_SLOT, or NO_MORE_KEYS. The loops that call this leave
// every decision to it: Linux 6.1 checks a callback once, and removes what its first call skips.
COLD int next_key(struct key_cursor* cursor, const struct packet* packet, const struct flow* flow) {
    if (!cursor || !packet || !flow || cursor->stage > cursor->last_stage) {
        return NO_MORE_KEYS;
    }
    cursor->tried_stage = cursor->stage;
    return is_ethernet(packet) ? next_frame_key(cursor, packet) : next_prefix(cursor, packet, flow);
}
