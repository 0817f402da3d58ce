// Forwards the packets that need only their slot, or a few filters: nearly all of them.
//
// It is built from the same stages as receive(), but calls nothing that takes the packet's address,
// so the compiler keeps that in registers. At anything unusual it returns UNCLAIMED, with the frame
// untouched. It never drops for a reason of its own.
#pragma once

#include "parse_gtpu.h"
#include "parse_link.h"
#include "proxy.h"
#include "route.h"
#include "sieve.h"
#include "tunnel.h"

HOT int shortcut_to_n6(struct xdp_md* ctx, struct packet* packet, struct iphdr* header,
                       const struct weft_rule* rule) {
    const struct weft_blocks block = destination_block(packet);
    if (unlikely((block.routes | block.sessions) & 1 || !is_routable(packet))) {
        return UNCLAIMED;
    }
    const struct weft_hop* hop = element(&weft_hops, default_hop(packet, rule->target));
    if (unlikely(!hop || packet->length > hop->mtu)) {
        return UNCLAIMED;
    }
    const struct egress egress = egress_through(hop, 0);
    if (unlikely(!egress.ifindex || !has_hops_left(header, packet) ||
                 !admit_and_charge(packet, WEFT_WAY_UPLINK))) {
        return UNCLAIMED;
    }
    decrement_ttl(header, packet);
    const int outcome = reframe(ctx, packet, link_header_size(&egress));
    return unlikely(outcome) ? outcome : transmit(ctx, &egress, ethertype_of(family_of(packet)));
}

HOT int shortcut_over(struct xdp_md* ctx, struct packet* packet, struct iphdr* header,
                      const struct weft_rule* rule, const struct weft_path* path,
                      const __u32 family) {
    const struct weft_hop* hop = element(&weft_hops, READ_ONCE(path->hop));
    const struct gtpu_tail tail = usual_tail(packet, rule);
    if (unlikely(!hop || tunnel_overhead(family, &tail) + packet->length > hop->mtu)) {
        return UNCLAIMED;
    }
    const struct egress egress = egress_through(hop, 0);
    const bool is_routed = !(packet->flags & PACKET_RELAYED) && !is_ethernet(packet);
    if (unlikely(!egress.ifindex || (is_routed && !has_hops_left(header, packet)) ||
                 !admit_and_charge(packet, way_into_tunnel(packet)))) {
        return UNCLAIMED;
    }
    if (is_routed) {
        decrement_ttl(header, packet);
    }
    const int outcome =
        encapsulate(ctx, packet, path, family, rule, &tail, link_header_size(&egress));
    return unlikely(outcome) ? outcome : transmit(ctx, &egress, ethertype_of(family));
}

HOT int shortcut_to_tunnel(struct xdp_md* ctx, struct packet* packet, struct iphdr* header,
                           const struct weft_rule* rule) {
    const struct weft_path* path = element(&weft_paths, rule->target);
    if (unlikely(!path)) {
        return UNCLAIMED;
    }
    return likely(path->family == WEFT_IPV4)
               ? shortcut_over(ctx, packet, header, rule, path, WEFT_IPV4)
               : shortcut_over(ctx, packet, header, rule, path, WEFT_IPV6);
}

HOT const struct weft_rule* rule_under(struct xdp_md* ctx, const struct packet* packet,
                                       const void* header, struct entry entry,
                                       const bool under_teid) {
    const __u32 qfi = under_teid ? packet->qfi : 0;
    const struct weft_rule* rule = shortcut_of(entry);
    if (unlikely(!rule || (under_teid && !shortcut_admits_qfi(rule, qfi)) ||
                 !has_ue_address(rule, packet))) {
        return rule_by_filters(ctx, packet, entry.head & WEFT_HEAD_STEP, qfi);
    }
    return unlikely(entry.head & WEFT_HEAD_SIEVE)
               ? rule_by_sieve(ctx, packet, header, entry, qfi, under_teid)
               : rule;
}

HOT const struct weft_rule* rule_by_destination(struct xdp_md* ctx, const struct packet* packet,
                                                const void* header, __u16 network, __u8 side) {
    if (unlikely(!is_ipv4(packet) && state.long_prefixes)) {
        return NULL;
    }
    const struct entry entry = find_entry(packet->destination, network, side | key_type_of(packet));
    return rule_under(ctx, packet, header, entry, false);
}

HOT bool may_follow(const struct weft_rule* first, const struct weft_rule* second) {
    return second->session != first->session && !(second->skipped_origins & first->origin);
}

HOT const struct weft_rule* rule_for_frame(const struct packet* packet, __u16 group) {
    const struct entry entry =
        find_entry(packet->destination, group, WEFT_KEY_INTERNAL | WEFT_KEY_MAC);
    if (entry.head) {
        return shortcut_of(entry);
    }
    const __u32 owner = binding_of(packet->destination, group, vlans_of(&packet->frame));
    return shortcut_of(find_entry(owner, group, WEFT_KEY_INTERNAL | WEFT_KEY_OWNER));
}

// A rule that changes tags is never a shortcut.
HOT int shortcut_for_frame(struct xdp_md* ctx, struct packet packet, void* header,
                           const struct weft_rule* rule) {
    if (unlikely(parse_ethernet(header, frame_end(ctx), &packet) ||
                 packet.class != WEFT_CLASS_ETHERNET_UNICAST)) {
        return UNCLAIMED;
    }
    packet.class = WEFT_CLASS_ETHERNET_UNICAST;
    packet.meters[0] = rule->meter;
    packet.flags = PACKET_RELAYED;
    if (rule->action == WEFT_ACTION_INTERNAL) {
        const __u32 vlans = vlans_of(&packet.frame);
        if (unlikely(may_resolve_addresses(header, frame_end(ctx), &packet.frame) ||
                     binding_of(packet.source, rule->target, vlans) !=
                         weft_station_binding(rule->session, vlans))) {
            return UNCLAIMED;
        }
        const struct weft_rule* second = rule_for_frame(&packet, rule->target);
        if (unlikely(!second || !may_follow(rule, second))) {
            return UNCLAIMED;
        }
        rule = second;
        packet.flags = PACKET_SECOND_PASS;
        packet.meters[1] = rule->meter;
    }
    return likely(rule->action == WEFT_ACTION_TUNNEL)
               ? shortcut_to_tunnel(ctx, &packet, header, rule)
               : UNCLAIMED;
}

// The two below are compiled once for each class, which takes the family's branches out of them.
HOT int shortcut_from_tunnel(struct xdp_md* ctx, struct packet packet, const __u32 class,
                             void* header, struct entry entry) {
    packet.class = class;
    const struct weft_rule* rule = rule_under(ctx, &packet, header, entry, true);
    if (unlikely(!rule || may_need_clamping(header, frame_end(ctx), &packet))) {
        return UNCLAIMED;
    }
    packet.meters[0] = rule->meter;
    if (likely(rule->action == WEFT_ACTION_ROUTE)) {
        packet.flags = 0;
        return shortcut_to_n6(ctx, &packet, header, rule);
    }
    if (rule->action == WEFT_ACTION_INTERNAL) {
        const struct weft_rule* second =
            rule_by_destination(ctx, &packet, header, rule->target, WEFT_KEY_INTERNAL);
        if (unlikely(!second || !may_follow(rule, second))) {
            return UNCLAIMED;
        }
        rule = second;
        packet.flags = PACKET_SECOND_PASS;
        packet.meters[1] = rule->meter;
    } else {
        packet.flags = PACKET_RELAYED;
    }
    return likely(rule->action == WEFT_ACTION_TUNNEL)
               ? shortcut_to_tunnel(ctx, &packet, header, rule)
               : UNCLAIMED;
}

HOT int shortcut_from_n6(struct xdp_md* ctx, struct packet packet, const __u32 class, void* header,
                         __u16 network) {
    packet.class = class;
    const struct weft_rule* rule = rule_by_destination(ctx, &packet, header, network, 0);
    if (unlikely(!rule || rule->action != WEFT_ACTION_TUNNEL ||
                 may_need_clamping(header, frame_end(ctx), &packet))) {
        return UNCLAIMED;
    }
    packet.meters[0] = rule->meter;
    return shortcut_to_tunnel(ctx, &packet, header, rule);
}

HOT int shortcut_tunnelled(struct xdp_md* ctx, struct udphdr* udp, __u32 room) {
    struct packet packet = {};
    void* header = NULL;
    if (unlikely(parse_gtpu((void*)(udp + 1), frame_end(ctx), room, &packet, &header) ||
                 packet.flags & PACKET_RARE_HEADER)) {
        return UNCLAIMED;
    }
    packet.offset = offset_of(ctx, header);
    const struct entry entry = find_entry(packet.teid, 0, WEFT_KEY_TEID);
    if (unlikely(!frame_holds(ctx, &packet))) {
        return UNCLAIMED;
    }
    if (unlikely(entry.head & WEFT_HEAD_ETHERNET)) {
        const struct weft_rule* rule = shortcut_of(entry);
        return likely(rule && rule->classes & WEFT_CLASS_ETHERNET_UNICAST &&
                      shortcut_admits_qfi(rule, packet.qfi))
                   ? shortcut_for_frame(ctx, packet, header, rule)
                   : UNCLAIMED;
    }
    parse_ip(header, frame_end(ctx), &packet);
    if (likely(packet.class == WEFT_CLASS_IPV4_UNICAST && packet.ip_length == packet.length)) {
        return shortcut_from_tunnel(ctx, packet, WEFT_CLASS_IPV4_UNICAST, header, entry);
    }
    return packet.class == WEFT_CLASS_IPV6_UNICAST && packet.ip_length == packet.length
               ? shortcut_from_tunnel(ctx, packet, WEFT_CLASS_IPV6_UNICAST, header, entry)
               : UNCLAIMED;
}

HOT int shortcut_bare(struct xdp_md* ctx, const struct link* link, __u16 network) {
    struct packet packet = {.offset = offset_of(ctx, link->payload)};
    parse_ip(link->payload, frame_end(ctx), &packet);
    packet.length = packet.ip_length;
    if (likely(packet.class == WEFT_CLASS_IPV4_UNICAST &&
               link->ethertype == ethertype_of(WEFT_IPV4) && frame_holds(ctx, &packet))) {
        return shortcut_from_n6(ctx, packet, WEFT_CLASS_IPV4_UNICAST, link->payload, network);
    }
    return packet.class == WEFT_CLASS_IPV6_UNICAST && link->ethertype == ethertype_of(WEFT_IPV6) &&
                   frame_holds(ctx, &packet)
               ? shortcut_from_n6(ctx, packet, WEFT_CLASS_IPV6_UNICAST, link->payload, network)
               : UNCLAIMED;
}

HOT int take_shortcut(struct xdp_md* ctx) {
    struct link link;
    const struct weft_port* port = parse_link(frame_start(ctx), frame_end(ctx), &link)
                                       ? port_at(ctx->ingress_ifindex, link.vlan, 0)
                                       : NULL;
    if (unlikely(!port)) {
        return UNCLAIMED;
    }
    __u32 room = 0;
    struct udphdr* udp = port->roles & WEFT_ROLE_TUNNEL
                             ? find_gtpu(link.payload, frame_end(ctx), link.ethertype, false, &room)
                             : NULL;
    if (udp) {
        return likely(!state.checks_peers) || is_from_known_peer(ctx, offset_of(ctx, link.payload))
                   ? shortcut_tunnelled(ctx, udp, room)
                   : UNCLAIMED;
    }
    return likely(port->roles & WEFT_ROLE_N6) ? shortcut_bare(ctx, &link, port->network)
                                              : UNCLAIMED;
}
