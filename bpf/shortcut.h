// Forwards the packets that need only their slot, or a few filters: nearly all of them.
//
// It is built from the same stages as receive(), but calls nothing that takes the packet's address,
// so the compiler keeps that in registers. At anything unusual it returns UNCLAIMED, with the frame
// untouched. It never drops for a reason of its own.
#pragma once

#include "parse_gtpu.h"
#include "parse_link.h"
#include "proxy.h"
#include "quick_classify.h"
#include "route.h"
#include "tunnel.h"

HOT int shortcut_to_n6(struct xdp_md* ctx, struct packet* packet, struct iphdr* header,
                       struct finding found) {
    const struct weft_blocks block = destination_block(packet);
    if (unlikely((block.routes | block.sessions) & 1 || !is_routable(packet) ||
                 !has_hops_left(header, packet))) {
        return UNCLAIMED;
    }
    const struct weft_hop* hop = element(&weft_hops, default_hop(packet, found.rule->target));
    if (unlikely(!hop || packet->length > hop->mtu)) {
        return UNCLAIMED;
    }
    const struct egress egress = egress_through(hop, 0);
    if (unlikely(!egress.ifindex ||
                 !admit_and_charge(NO_FINDING, found, packet->length, WEFT_WAY_UPLINK))) {
        return UNCLAIMED;
    }
    decrement_ttl(header, packet);
    if (unlikely(reframe(ctx, packet, link_header_size(&egress)) ||
                 !fill_link_header(ctx, &egress, ethertype_of(family_of(packet))))) {
        return DROP(no_headroom);
    }
    return (int)bpf_redirect(egress.ifindex, 0);
}

HOT int shortcut_over(struct xdp_md* ctx, struct packet* packet, struct iphdr* header,
                      struct finding first, struct finding found, const struct weft_path* path,
                      const __u32 family) {
    const struct weft_hop* hop = element(&weft_hops, READ_ONCE(path->hop));
    if (unlikely(!hop)) {
        return UNCLAIMED;
    }
    const struct gtpu_tail tail = usual_tail(packet, found.rule);
    const __u32 overhead = tunnel_overhead(family, &tail);
    const struct egress egress = egress_through(hop, 0);
    const bool is_routed = !(packet->flags & PACKET_RELAYED) && !is_ethernet(packet);
    if (unlikely(!egress.ifindex || overhead + packet->length > hop->mtu ||
                 (is_routed && !has_hops_left(header, packet)) ||
                 !admit_and_charge(first, found, packet->length, way_into_tunnel(packet)))) {
        return UNCLAIMED;
    }
    if (is_routed) {
        decrement_ttl(header, packet);
    }
    const __u64 sum = family == WEFT_IPV6 ? sum_user_packet(ctx, packet, header) : 0;
    if (unlikely(reframe(ctx, packet, link_header_size(&egress) + overhead))) {
        return DROP(no_headroom);
    }
    void* ip = fill_link_header(ctx, &egress, ethertype_of(family));
    if (unlikely(!ip || !write_outer_headers(ip, frame_end(ctx), path, family, found.rule, &tail,
                                             packet->length, sum))) {
        return DROP(no_headroom);
    }
    return (int)bpf_redirect(egress.ifindex, 0);
}

HOT int shortcut_to_tunnel(struct xdp_md* ctx, struct packet* packet, struct iphdr* header,
                           struct finding first, struct finding found) {
    if (unlikely(found.rule->action != WEFT_ACTION_TUNNEL)) {
        return UNCLAIMED;
    }
    const struct weft_path* path = element(&weft_paths, found.rule->target);
    if (unlikely(!path)) {
        return UNCLAIMED;
    }
    return likely(path->family == WEFT_IPV4)
               ? shortcut_over(ctx, packet, header, first, found, path, WEFT_IPV4)
               : shortcut_over(ctx, packet, header, first, found, path, WEFT_IPV6);
}

HOT int shortcut_second_pass(struct xdp_md* ctx, struct packet* packet, void* header,
                             struct finding first, struct finding second) {
    if (unlikely(!second.rule || second.rule->session == first.rule->session ||
                 second.rule->skipped_origins & first.rule->origin)) {
        return UNCLAIMED;
    }
    packet->flags = PACKET_SECOND_PASS;
    return shortcut_to_tunnel(ctx, packet, header, first, second);
}

// A rule that changes tags is never a shortcut.
HOT int shortcut_for_frame(struct xdp_md* ctx, struct packet packet, void* header,
                           struct finding first) {
    if (unlikely(parse_ethernet(header, frame_end(ctx), &packet) ||
                 packet.class != WEFT_CLASS_ETHERNET_UNICAST)) {
        return UNCLAIMED;
    }
    packet.class = WEFT_CLASS_ETHERNET_UNICAST;
    const struct weft_rule* rule = first.rule;
    if (rule->action != WEFT_ACTION_INTERNAL) {
        packet.flags = PACKET_RELAYED;
        return shortcut_to_tunnel(ctx, &packet, header, NO_FINDING, first);
    }
    const __u32 vlans = vlans_of(&packet.frame);
    if (unlikely(may_resolve_addresses(header, frame_end(ctx), &packet.frame) ||
                 binding_of(packet.source, rule->target, vlans) !=
                     weft_station_binding(rule->session, vlans))) {
        return UNCLAIMED;
    }
    return shortcut_second_pass(ctx, &packet, header, first, rule_for_frame(&packet, rule->target));
}

// The two below are compiled once for each class, which takes the family's branches out of them.
HOT int shortcut_from_tunnel(struct xdp_md* ctx, struct packet packet, const __u32 class,
                             void* header, struct entry entry) {
    packet.class = class;
    packet.flags = 0;
    const struct finding found = rule_under(ctx, &packet, header, entry, true);
    if (unlikely(!found.rule || may_need_clamping(header, ctx, &packet))) {
        return UNCLAIMED;
    }
    if (likely(found.rule->action == WEFT_ACTION_ROUTE)) {
        return shortcut_to_n6(ctx, &packet, header, found);
    }
    if (found.rule->action == WEFT_ACTION_INTERNAL) {
        return shortcut_second_pass(
            ctx, &packet, header, found,
            rule_by_destination(ctx, &packet, header, found.rule->target, WEFT_KEY_INTERNAL));
    }
    packet.flags = PACKET_RELAYED;
    return shortcut_to_tunnel(ctx, &packet, header, NO_FINDING, found);
}

HOT int shortcut_from_n6(struct xdp_md* ctx, struct packet packet, const __u32 class, void* header,
                         __u16 network) {
    packet.class = class;
    const struct finding found = rule_by_destination(ctx, &packet, header, network, 0);
    if (unlikely(!found.rule || may_need_clamping(header, ctx, &packet))) {
        return UNCLAIMED;
    }
    return shortcut_to_tunnel(ctx, &packet, header, NO_FINDING, found);
}

// The slot comes first, so that its cache miss overlaps with the parsing.
HOT int shortcut_tunnelled(struct xdp_md* ctx, struct gtpu_header* gtpu, __u64 room) {
    if (unlikely(!is_g_pdu(gtpu, frame_end(ctx)) || !fits_its_datagram(gtpu, room))) {
        return UNCLAIMED;
    }
    const struct entry entry = find_entry(bpf_ntohl(gtpu->teid), 0, WEFT_KEY_TEID);
    if (unlikely(!entry.slot)) {
        return UNCLAIMED;
    }
    struct packet packet = {};
    void* header = skip_usual_header(gtpu, frame_end(ctx), &packet);
    if (unlikely(!header)) {
        return UNCLAIMED;
    }
    packet.offset = offset_of(ctx, header);
    if (unlikely(!frame_holds(ctx, &packet))) {
        return UNCLAIMED;
    }
    if (likely(!(entry.head & WEFT_HEAD_ETHERNET))) {
        parse_ip(header, frame_end(ctx), &packet);
        if (likely(packet.class == WEFT_CLASS_IPV4_UNICAST && packet.ip_length == packet.length)) {
            return shortcut_from_tunnel(ctx, packet, WEFT_CLASS_IPV4_UNICAST, header, entry);
        }
        return packet.class == WEFT_CLASS_IPV6_UNICAST && packet.ip_length == packet.length
                   ? shortcut_from_tunnel(ctx, packet, WEFT_CLASS_IPV6_UNICAST, header, entry)
                   : UNCLAIMED;
    }
    const struct finding found = shortcut_of(entry);
    return likely(found.rule && found.rule->classes & WEFT_CLASS_ETHERNET_UNICAST &&
                  shortcut_admits_qfi(found.rule, packet.qfi))
               ? shortcut_for_frame(ctx, packet, header, found)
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
    __u64 room = 0;
    struct udphdr* udp = port->roles & WEFT_ROLE_TUNNEL
                             ? find_gtpu(link.payload, frame_end(ctx), link.ethertype, false, &room)
                             : NULL;
    if (udp) {
        return likely(!state.checks_peers) || is_from_known_peer(ctx, offset_of(ctx, link.payload))
                   ? shortcut_tunnelled(ctx, (void*)(udp + 1), room)
                   : UNCLAIMED;
    }
    return likely(port->roles & WEFT_ROLE_N6) ? shortcut_bare(ctx, &link, port->network)
                                              : UNCLAIMED;
}
