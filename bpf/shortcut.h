// Forwards the packets that need only their slot: nearly all of them.
//
// It is built from the same stages as receive(), but calls nothing that takes the packet's address,
// so the compiler keeps that in registers. At anything unusual it returns UNCLAIMED, with the frame
// untouched. It never drops for a reason of its own.
#pragma once

#include "parse_gtpu.h"
#include "parse_link.h"
#include "route.h"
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
    if (unlikely(!egress.ifindex || !decrement_ttl(header, packet))) {
        return UNCLAIMED;
    }
    return send_routed(ctx, packet, &egress);
}

HOT int send_tunnelled(struct xdp_md* ctx, const struct packet* packet,
                       const struct weft_path* path, const __u32 family,
                       const struct weft_rule* rule, const struct gtpu_tail* tail,
                       const struct egress* egress) {
    const int outcome =
        encapsulate(ctx, packet, path, family, rule, tail, link_header_size(egress));
    if (unlikely(outcome)) {
        return outcome;
    }
    charge(packet);
    return transmit(ctx, egress, ethertype_of(family));
}

HOT int shortcut_to_tunnel(struct xdp_md* ctx, struct packet* packet, struct iphdr* header,
                           const struct weft_rule* rule) {
    const struct weft_path* path = element(&weft_paths, rule->target);
    const struct weft_hop* hop = likely(path) ? element(&weft_hops, READ_ONCE(path->hop)) : NULL;
    const struct gtpu_tail tail = usual_tail(packet, rule);
    if (unlikely(!hop || tunnel_overhead(path->family, &tail) + packet->length > hop->mtu)) {
        return UNCLAIMED;
    }
    const struct egress egress = egress_through(hop, 0);
    if (unlikely(!egress.ifindex ||
                 !(packet->flags & PACKET_RELAYED || decrement_ttl(header, packet)))) {
        return UNCLAIMED;
    }
    return likely(path->family == WEFT_IPV4)
               ? send_tunnelled(ctx, packet, path, WEFT_IPV4, rule, &tail, &egress)
               : send_tunnelled(ctx, packet, path, WEFT_IPV6, rule, &tail, &egress);
}

HOT const struct weft_slot* slot_by_destination(const struct packet* packet, __u16 network,
                                                __u8 side) {
    const struct weft_slot* slot =
        likely(is_ipv4(packet) || !state.long_prefixes)
            ? slot_with_shortcut(packet->destination, network, side | key_type_of(packet))
            : NULL;
    return likely(slot && has_ue_address(&slot->shortcut, packet)) ? slot : NULL;
}

HOT int shortcut_from_tunnel(struct xdp_md* ctx, struct udphdr* udp, __u32 room) {
    struct packet packet = {};
    void* payload = NULL;
    if (unlikely(parse_gtpu((void*)(udp + 1), frame_end(ctx), room, &packet, &payload) ||
                 packet.flags & PACKET_RARE_HEADER)) {
        return UNCLAIMED;
    }
    const struct weft_slot* slot = slot_with_shortcut(packet.teid, 0, WEFT_KEY_TEID);
    packet.offset = offset_of(ctx, payload);
    parse_ip(payload, frame_end(ctx), &packet);
    if (unlikely(!slot || packet.class == WEFT_CLASS_OTHER || packet.ip_length != packet.length ||
                 !frame_holds(ctx, &packet) ||
                 may_need_clamping(payload, frame_end(ctx), &packet) ||
                 !has_ue_address(&slot->shortcut, &packet) ||
                 !shortcut_admits_qfi(&slot->shortcut, packet.qfi))) {
        return UNCLAIMED;
    }
    const struct weft_rule* rule = &slot->shortcut;
    packet.meters[0] = rule->meter;
    if (likely(rule->action == WEFT_ACTION_ROUTE)) {
        return shortcut_to_n6(ctx, &packet, payload, rule);
    }
    if (rule->action == WEFT_ACTION_INTERNAL) {
        slot = slot_by_destination(&packet, rule->target, WEFT_KEY_INTERNAL);
        if (unlikely(!slot || slot->shortcut.session == rule->session)) {
            return UNCLAIMED;
        }
        rule = &slot->shortcut;
        packet.flags = PACKET_SECOND_PASS;
        packet.meters[1] = rule->meter;
    } else {
        packet.flags = PACKET_RELAYED;
    }
    return likely(rule->action == WEFT_ACTION_TUNNEL)
               ? shortcut_to_tunnel(ctx, &packet, payload, rule)
               : UNCLAIMED;
}

HOT int shortcut_from_n6(struct xdp_md* ctx, const struct link* link, __u16 network) {
    struct packet packet = {.offset = offset_of(ctx, link->payload)};
    parse_ip(link->payload, frame_end(ctx), &packet);
    packet.length = packet.ip_length;
    if (unlikely(packet.class == WEFT_CLASS_OTHER ||
                 link->ethertype != ethertype_of(family_of(&packet)))) {
        return UNCLAIMED;
    }
    const struct weft_slot* slot = slot_by_destination(&packet, network, 0);
    if (unlikely(!slot || slot->shortcut.action != WEFT_ACTION_TUNNEL ||
                 !frame_holds(ctx, &packet) ||
                 may_need_clamping(link->payload, frame_end(ctx), &packet))) {
        return UNCLAIMED;
    }
    packet.meters[0] = slot->shortcut.meter;
    return shortcut_to_tunnel(ctx, &packet, link->payload, &slot->shortcut);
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
        return shortcut_from_tunnel(ctx, udp, room);
    }
    return likely(port->roles & WEFT_ROLE_N6) ? shortcut_from_n6(ctx, &link, port->network)
                                              : UNCLAIMED;
}
