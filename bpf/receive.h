// Takes a frame from an interface or the agent to its first classification.
#pragma once

#include "act.h"

enum { NO_METER = ~0U };

// Like the classifiers, the receivers return the rule, or null with the packet's fate in `outcome`.
HOT const struct weft_rule* receive_tunnelled(struct xdp_md* ctx, struct packet* packet, __u32 teid,
                                              int* outcome) {
    parse_ip(ctx, packet);
    if (unlikely(packet->ip_length > packet->length)) {
        packet->class = WEFT_CLASS_OTHER;
    }
    return classify_tunnel(ctx, packet, teid, outcome);
}

HOT bool parse_bare(struct xdp_md* ctx, struct packet* packet, __be16 ethertype) {
    packet->offset = packet->outer;
    parse_ip(ctx, packet);
    packet->length = packet->ip_length;
    return packet->class != WEFT_CLASS_OTHER && ethertype == ethertype_of(family_of(packet));
}

HOT const struct weft_rule* receive_bare(struct xdp_md* ctx, struct packet* packet, __u32 network,
                                         __u32 side, int* outcome) {
    const struct weft_rule* rule = classify_address(ctx, packet, network, side, outcome);
    if (likely(rule) && unlikely(!frame_holds(ctx, packet->offset + packet->length))) {
        *outcome = DROP(malformed_packet);
        return NULL;
    }
    return rule;
}

HOT int receive_injected(struct xdp_md* ctx, struct packet* packet) {
    struct weft_injection* injection = frame_start(ctx);
    if ((void*)(injection + 1) > frame_end(ctx)) {
        return DROP(malformed_packet);
    }
    const struct weft_place place = injection->place;
    packet->flags = PACKET_FROM_AGENT;
    packet->outer = sizeof(*injection);
    packet->ingress_mtu = ~0U;
    const struct weft_rule* rule = NULL;
    int outcome = CONTINUE;
    if (place.entry == WEFT_ENTRY_TUNNEL || place.entry == WEFT_ENTRY_CP_TUNNEL) {
        __u32 teid = 0;
        outcome = parse_gtpu(ctx, packet, injection + 1, injection->ethertype, &teid);
        if (outcome) {
            return outcome < 0 ? outcome : DROP(malformed_gtpu);
        }
        rule = receive_tunnelled(ctx, packet, teid, &outcome);
        if (rule && place.entry == WEFT_ENTRY_CP_TUNNEL && !(rule->flags & WEFT_RULE_FROM_CP)) {
            return DROP(wrong_interface);
        }
    } else if (!parse_bare(ctx, packet, injection->ethertype)) {
        return DROP(malformed_packet);
    } else if (place.entry == WEFT_ENTRY_ROUTE) {
        packet->meters[0] = NO_METER;
        packet->reply = place;
        return route_by_fib(ctx, packet, place.network);
    } else {
        const bool internal = place.entry == WEFT_ENTRY_INTERNAL;
        packet->reply = (struct weft_place){
            .entry = internal ? WEFT_ENTRY_INTERNAL : WEFT_ENTRY_ROUTE, .network = place.network};
        rule = receive_bare(ctx, packet, internal ? place.network : address_space_of(place.network),
                            internal ? WEFT_KEY_INTERNAL : 0, &outcome);
    }
    return rule ? act(ctx, packet, rule) : outcome;
}

// The rest of a VLAN's traffic, ARP above all, belongs to the device that stands for the VLAN.
COLD int pass_to_vlan_device(struct xdp_md* ctx, __u32 device) {
    struct ethhdr* ethernet = frame_start(ctx);
    if ((void*)(ethernet + 1) > frame_end(ctx)) {
        return XDP_PASS;
    }
    const struct ethhdr addresses = *ethernet;
    if (bpf_xdp_adjust_head(ctx, (int)sizeof(struct vlan_tag) - (int)sizeof(struct handover))) {
        return DROP(no_headroom);
    }
    struct handover* handover = frame_start(ctx);
    ethernet = (void*)(handover + 1);
    if ((void*)(ethernet + 1) > frame_end(ctx)) {
        return DROP(internal_error);
    }
    write_handover(handover, HANDOVER_VLAN, device, bpf_htons(ETH_P_IP));
    __builtin_memcpy(ethernet, &addresses, 2 * ETH_ALEN);
    return XDP_PASS;
}

HOT int receive(struct xdp_md* ctx, struct packet* packet) {
    struct ethhdr* ethernet = frame_start(ctx);
    struct vlan_tag* tag = (void*)(ethernet + 1);
    if (unlikely((void*)(tag + 1) > frame_end(ctx))) {
        return XDP_PASS;
    }
    __be16 ethertype = ethernet->h_proto;
    __u16 vlan = 0;
    void* outer = tag;
    packet->outer = sizeof(*ethernet);
    if (unlikely(ethertype == bpf_htons(ETH_P_8021Q))) {
        ethertype = tag->ethertype;
        vlan = bpf_ntohs(tag->control) & VLAN_ID_MASK;
        outer = tag + 1;
        packet->outer += sizeof(*tag);
    }
    const struct weft_port* port = find_port(ctx->ingress_ifindex, vlan);
    if (unlikely(!port)) {
        return XDP_PASS;
    }
    const struct weft_rule* rule = NULL;
    __u32 teid = 0;
    int outcome = port->roles & WEFT_ROLE_TUNNEL ? parse_gtpu(ctx, packet, outer, ethertype, &teid)
                                                 : UNCLAIMED;
    if (outcome == CONTINUE) {
        rule = receive_tunnelled(ctx, packet, teid, &outcome);
    } else if (likely(outcome == UNCLAIMED && port->roles & WEFT_ROLE_N6 &&
                      parse_bare(ctx, packet, ethertype))) {
        packet->ingress_mtu = port->mtu;
        packet->reply = (struct weft_place){.entry = WEFT_ENTRY_ROUTE, .network = port->network};
        rule = receive_bare(ctx, packet, port->network, 0, &outcome);
        outcome = outcome == DROP(no_session) ? UNCLAIMED : outcome;
    }
    if (likely(rule)) {
        return act(ctx, packet, rule);
    }
    if (outcome != UNCLAIMED) {
        return outcome;
    }
    return port->vlan_device ? pass_to_vlan_device(ctx, port->vlan_device) : XDP_PASS;
}
