// Finds the rule that a packet falls under (TS 29.244 5.2.1).
//
// The COLD searches cannot return a pointer. They return a step's index, or a negated drop reason.
#pragma once

#include "keys.h"
#include "walk.h"

// A flag beside a key's side: find UEs only, not the PDRs for all other traffic from N6.
enum { DESTINATIONS_ONLY = 0x100 };

COLD int search_tunnel(struct xdp_md* ctx, struct packet* packet, __u32 first_step) {
    struct flow* flow = packet ? flow_of(ctx, packet) : NULL;
    if (!flow) {
        return DROP(internal_error);
    }
    follow_fragments(flow, packet->teid);
    packet->searched = (struct weft_place){.entry = WEFT_ENTRY_TUNNEL};
    const int match = walk_from(packet, flow, first_step);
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

HOT bool is_for_the_host(const struct packet* packet, const union weft_address* destination) {
    return is_for_the_link(packet) || find_host_address(family_of(packet), destination);
}

struct search {
    struct packet* packet;
    const struct flow* flow;
    struct key_cursor cursor;
    int result;
};

static long search_key(__u32 iteration __attribute__((unused)), struct search* search) {
    const int slot = next_key(&search->cursor, search->packet, search->flow);
    if (slot == NO_MORE_KEYS) {
        return 1;
    }
    const __u32 step = head_of(slot, search->packet->sender.session) & WEFT_HEAD_STEP;
    const int match = step ? walk_from(search->packet, search->flow, step) : 0;
    // The later keys are filters on all traffic: missing them does not make a packet Weft's.
    if (match || (step && search->cursor.tried_stage < BY_SOURCE)) {
        search->result = match ? match : DROP(no_pdr);
    }
    return match ? 1 : 0;
}

// `side` is zero for N6, WEFT_KEY_INTERNAL or DESTINATIONS_ONLY.
COLD int search_addresses(struct xdp_md* ctx, struct packet* packet, __u32 network, __u32 side) {
    struct flow* flow = packet ? flow_of(ctx, packet) : NULL;
    if (!flow) {
        return DROP(internal_error);
    }
    if (side != WEFT_KEY_INTERNAL && !is_ethernet(packet) &&
        is_for_the_host(packet, &flow->datagram.destination)) {
        return DROP(no_session);
    }
    follow_fragments(flow, network << 8 | (side & WEFT_KEY_INTERNAL) | flow->class << 24);
    packet->searched = place_of(network, side);
    struct search search = {
        .packet = packet,
        .flow = flow,
        .cursor = {.network = network,
                   .side = side,
                   .last_stage = side == DESTINATIONS_ONLY ? BY_DESTINATION : BY_NOTHING},
        .result = DROP(no_session)};
    bpf_loop(MAX_KEYS, search_key, &search, 0);
    return search.result;
}

// The rule that a search found, or null with the negated drop reason in `miss`.
HOT const struct weft_pdr* pdr_of(int match, int* miss) {
    const struct weft_step* step = match > 0 ? find_step(match) : NULL;
    if (!step) {
        *miss = match < 0 ? match : DROP(internal_error);
        return NULL;
    }
    barrier_var(step); // or the compiler adds the member's offset before the test for null
    return &step->pdr;
}
