// The whole pipeline, for the frames that take no shortcut.
#pragma once

#include "act.h"
#include "parse_gtpu.h"
#include "parse_link.h"

// Each CPU's packet in hand: the stages below leave no room for it on the stack.
struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct packet);
} weft_packet SEC(".maps");

// The receivers return the first classification: a step's index, or a negated drop reason.
HOT int receive_tunnelled(struct xdp_md* ctx, struct packet* packet) {
    if (!frame_holds(ctx, packet)) {
        return DROP(malformed_gtpu);
    }
    const int outcome = packet->flags & PACKET_RARE_HEADER ? skip_options(ctx, packet) : CONTINUE;
    if (outcome) {
        return outcome;
    }
    const __u32 head = head_of(probe_slots(packet->teid, 0, WEFT_KEY_TEID), false);
    if (!head) {
        return refuse_teid(ctx, packet);
    }
    if (head & WEFT_HEAD_ETHERNET) {
        const int fault = read_ethernet(ctx, packet);
        return fault ? fault : search_tunnel(ctx, packet, head & WEFT_HEAD_STEP);
    }
    const struct iphdr* user_packet = header_at(ctx, packet->offset, 0);
    packet->class = WEFT_CLASS_OTHER;
    if (user_packet) {
        parse_ip(user_packet, frame_end(ctx), packet);
    }
    if (packet->ip_length > packet->length) {
        packet->class = WEFT_CLASS_OTHER;
    }
    return search_tunnel(ctx, packet, head & WEFT_HEAD_STEP);
}

HOT int receive_frame(struct xdp_md* ctx, struct packet* packet, __u32 network, __u32 side) {
    packet->length = bpf_xdp_get_buff_len(ctx) - packet->offset;
    const int fault = read_ethernet(ctx, packet);
    return fault ? fault : search_addresses(ctx, packet, network, side);
}

HOT int receive_bare(struct xdp_md* ctx, struct packet* packet, const struct link* link,
                     __u32 network, __u32 side) {
    packet->offset = packet->outer;
    if (link->ethertype == bpf_htons(WEFT_INJECTED_FRAME) && packet->flags & PACKET_FROM_AGENT) {
        return receive_frame(ctx, packet, network, side);
    }
    parse_ip(link->payload, frame_end(ctx), packet);
    packet->length = packet->ip_length;
    if (packet->class == WEFT_CLASS_OTHER || link->ethertype != ethertype_of(family_of(packet))) {
        return DROP(no_session);
    }
    const int match = search_addresses(ctx, packet, network, side);
    return match < 0 || frame_holds(ctx, packet) ? match : DROP(malformed_packet);
}

HOT void arrive_on_n6(struct packet* packet, __u32 address_space, __u32 mtu) {
    packet->ingress_mtu = mtu;
    packet->sender.n6 = address_space + 1;
    packet->reply = (struct weft_place){.entry = WEFT_ENTRY_ROUTE, .network = address_space};
}

// Returns UNCLAIMED for a frame that is not GTP-U for this UPF.
HOT int open_tunnel(struct xdp_md* ctx, struct packet* packet, const struct link* link) {
    __u64 room = 0;
    struct udphdr* udp = find_gtpu(link->payload, frame_end(ctx), link->ethertype,
                                   packet->flags & PACKET_FROM_AGENT, &room);
    if (!udp) {
        return UNCLAIMED;
    }
    void* payload = udp;
    const int outcome = parse_gtpu((void*)(udp + 1), frame_end(ctx), room, packet, &payload);
    packet->gtpu = offset_of(ctx, udp + 1);
    packet->offset = offset_of(ctx, payload);
    return outcome;
}

HOT int receive_injected(struct xdp_md* ctx) {
    struct packet* packet = element(&weft_packet, 0);
    struct weft_injection* injection = frame_start(ctx);
    if (!packet || (void*)(injection + 1) > frame_end(ctx)) {
        return DROP(malformed_packet);
    }
    if (is_handover((const void*)injection)) {
        return XDP_PASS;
    }
    const struct link link = {.payload = injection + 1, .ethertype = injection->ethertype};
    const struct weft_place place = injection->place;
    *packet = (struct packet){.flags = PACKET_FROM_AGENT,
                              .outer = sizeof(*injection),
                              .ingress_mtu = ~0U,
                              .reply = place,
                              .sender = {.released = injection->released}};
    switch (place.entry) {
    case WEFT_ENTRY_ROUTE:
        parse_ip(link.payload, frame_end(ctx), packet);
        packet->offset = packet->outer;
        packet->length = packet->ip_length;
        packet->meters[0] = NO_METER;
        return route(ctx, packet, place.network);
    case WEFT_ENTRY_INTERNAL:
        return act(ctx, packet, receive_bare(ctx, packet, &link, place.network, WEFT_KEY_INTERNAL));
    case WEFT_ENTRY_DEVICE:
        packet->flags = 0;
        arrive_on_n6(packet, place.network, ~0U);
        return act(ctx, packet, receive_bare(ctx, packet, &link, place.network, 0));
    case WEFT_ENTRY_N6:
        packet->reply.entry = WEFT_ENTRY_ROUTE;
        return act(ctx, packet,
                   receive_bare(ctx, packet, &link, address_space_of(place.network), 0));
    default:
        packet->flags |= place.entry == WEFT_ENTRY_CP_TUNNEL ? PACKET_ONLY_FOR_CP : 0;
        return open_tunnel(ctx, packet, &link) ? DROP(malformed_gtpu)
                                               : act(ctx, packet, receive_tunnelled(ctx, packet));
    }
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

HOT int receive(struct xdp_md* ctx) {
    struct packet* packet = element(&weft_packet, 0);
    const __u32 ifindex = ingress_of(ctx);
    const struct weft_port* port = find_port(ifindex, 0);
    if (!port || !packet) {
        return XDP_PASS;
    }
    *packet = (struct packet){};
    if (port->roles & WEFT_ROLE_ETHERNET_N6) {
        arrive_on_n6(packet, port->network, port->mtu + ETH_HLEN + 2 * sizeof(struct vlan_tag));
        return act(ctx, packet, receive_frame(ctx, packet, port->network, 0));
    }
    struct link link = {};
    if (!parse_link(frame_start(ctx), frame_end(ctx), &link)) {
        return XDP_PASS;
    }
    port = link.vlan ? find_port(ifindex, link.vlan) : port;
    if (!port) {
        return XDP_PASS;
    }
    packet->outer = offset_of(ctx, link.payload);
    const int outcome =
        port->roles & WEFT_ROLE_TUNNEL ? open_tunnel(ctx, packet, &link) : UNCLAIMED;
    if (outcome != UNCLAIMED && state.checks_peers && !is_from_known_peer(ctx, packet->outer)) {
        return DROP(unknown_peer);
    }
    if (outcome != UNCLAIMED) {
        return outcome ? outcome : act(ctx, packet, receive_tunnelled(ctx, packet));
    }
    arrive_on_n6(packet, port->network, port->mtu);
    const int match = port->roles & WEFT_ROLE_N6
                          ? receive_bare(ctx, packet, &link, port->network, 0)
                          : DROP(no_session);
    if (match != DROP(no_session)) {
        return act(ctx, packet, match);
    }
    return port->vlan_device ? pass_to_vlan_device(ctx, port->vlan_device) : XDP_PASS;
}
