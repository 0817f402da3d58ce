// Sends the user packet into a GTP-U tunnel.
#pragma once

#include "account.h"
#include "ip_hop.h"
#include "outer_header.h"
#include "rare_header.h"
#include "transmit.h"

// Leaves `link_header` octets free in front.
COLD int encapsulate(struct xdp_md* ctx, const struct packet* packet, const struct weft_rule* rule,
                     const struct gtpu_tail* tail, __u32 link_header) {
    const struct weft_path* path = rule ? element(&weft_paths, rule->target) : NULL;
    if (!packet || !path || !tail) {
        return DROP(internal_error);
    }
    const __u32 family = path->family;
    const __u32 headers = link_header + tunnel_overhead(family, tail);
    __u64 sum =
        family == WEFT_IPV6
            ? sum_user_packet(ctx, packet, header_at(ctx, packet->offset, sizeof(struct iphdr)))
            : 0;
    int outcome = reframe(ctx, packet, headers);
    if (!outcome && tail->length && !tail->container) {
        outcome = store_rare_tail(ctx, headers - tail->length, tail->length);
        sum += family == WEFT_IPV6 ? sum_frame(ctx, headers - tail->length, tail->length) : 0;
    }
    if (outcome) {
        return outcome;
    }
    void* ip = header_at(ctx, link_header, 0);
    return ip && write_outer_headers(ip, frame_end(ctx), path, family, rule, tail, packet->length,
                                     sum)
               ? CONTINUE
               : DROP(internal_error);
}

// TS 29.281 4.2.4: what cannot be refused is sent in fragments, which the agent's socket makes.
HOT int send_through_agent(struct xdp_md* ctx, const struct packet* packet,
                           const struct weft_rule* rule, const struct gtpu_tail* tail,
                           __u32 overhead) {
    const struct weft_event event = {.kind = WEFT_EVENT_SEND_GTPU,
                                     .length = overhead + packet->length};
    int outcome = event.length > 0xffff ? DROP(too_big) : encapsulate(ctx, packet, rule, tail, 0);
    outcome = outcome ? outcome : punt(ctx, &event, 0);
    if (outcome > 0) {
        charge(packet, way_into_tunnel(packet));
    }
    return outcome;
}

COLD int tunnel(struct xdp_md* ctx, const struct packet* packet, const struct weft_pdr* pdr) {
    const struct weft_rule* rule = (const void*)pdr;
    const struct weft_path* path = pdr ? element(&weft_paths, rule->target) : NULL;
    const __u32 hop_index = path ? READ_ONCE(path->hop) : WEFT_HOP_NONE;
    const struct weft_hop* hop = element(&weft_hops, hop_index);
    if (!packet || !path || !hop || hop_index == WEFT_HOP_NONE) {
        return DROP(no_route);
    }
    struct gtpu_tail tail = usual_tail(packet, rule);
    const bool relayed = packet->flags & PACKET_RELAYED;
    if (relays_rare_header(packet) || pdr->has_paging_policy) {
        const __u32 built = build_rare_tail(ctx, packet, pdr);
        tail = (struct gtpu_tail){.flags = built & 0xff, .length = built >> 8};
    }
    const __u32 overhead = tunnel_overhead(path->family, &tail);
    // A frame from N6 that is longer than the wire allows stands for many, which only TC can tell.
    const bool merged =
        is_ethernet(packet) && !packet->gtpu && packet->length > packet->ingress_mtu;
    if (overhead + packet->length > hop->mtu && (!merged || hop_index == WEFT_HOP_HOST)) {
        const int refusal = relayed || is_ethernet(packet) || hop_index == WEFT_HOP_HOST
                                ? CONTINUE
                                : refuse_oversize(ctx, packet, hop->mtu - overhead);
        return refusal ? refusal : send_through_agent(ctx, packet, rule, &tail, overhead);
    }
    const struct egress egress =
        merged ? (struct egress){.handover_kind = HANDOVER_HOP, .handover_index = hop_index}
               : egress_through(hop, hop_index);
    const int outcome = encapsulate(ctx, packet, rule, &tail, link_header_size(&egress));
    if (outcome) {
        return outcome;
    }
    charge(packet, way_into_tunnel(packet));
    return transmit(ctx, &egress, ethertype_of(path->family));
}
