// Sends the user packet out of N6.
#pragma once

#include "account.h"
#include "classify.h"
#include "fib.h"
#include "ip_hop.h"
#include "transmit.h"

enum { ICMP_ECHO_REQUEST = 8, ICMPV6_ECHO = 128 };

// Bit 0 of each member is that of the destination's block.
HOT struct weft_blocks destination_block(const struct packet* packet) {
    const __u32 block = is_ipv4(packet) ? weft_address_block(WEFT_IPV4, packet->destination)
                                        : weft_address_block(WEFT_IPV6, packet->destination >> 32);
    const struct weft_blocks* blocks = &weft_blocks[block / 64 % WEFT_BLOCK_WORDS];
    return (struct weft_blocks){blocks->routes >> block % 64, blocks->sessions >> block % 64};
}

HOT __u32 default_hop(const struct packet* packet, __u32 network_index) {
    const struct weft_network* network = network_at(network_index);
    return is_ipv4(packet) ? READ_ONCE(network->default_hop[WEFT_IPV4])
                           : READ_ONCE(network->default_hop[WEFT_IPV6]);
}

// RFC 1812 5.3.7, RFC 3927 2.7, RFC 4291 2.5
HOT bool is_routable(const struct packet* packet) {
    if (likely(packet->class == WEFT_CLASS_IPV4_UNICAST)) {
        const __u32 top = packet->destination >> 16;
        return top >> 8 != 0 && top >> 8 != 127 && top != 0xa9fe;
    }
    return packet->class == WEFT_CLASS_IPV6_UNICAST && packet->destination != 0 &&
           packet->destination >> 54 != 0xfe80 >> 6;
}

HOT int send_routed(struct xdp_md* ctx, const struct packet* packet, const struct egress* egress) {
    const int outcome = reframe(ctx, packet, link_header_size(egress));
    if (unlikely(outcome)) {
        return outcome;
    }
    charge(packet, WEFT_WAY_UPLINK);
    return transmit(ctx, egress, ethertype_of(family_of(packet)));
}

COLD int route_oversize(struct xdp_md* ctx, const struct packet* packet, __u32 network, __u32 mtu) {
    int outcome = refuse_oversize(ctx, packet, mtu);
    if (outcome || !packet) {
        return outcome;
    }
    const struct weft_event event = {
        .kind = WEFT_EVENT_FRAGMENT,
        .length = packet->length,
        .mtu = mtu,
        .place = {.entry = WEFT_ENTRY_ROUTE, .network = network},
    };
    outcome = is_ipv4(packet) ? punt(ctx, &event, packet->offset) : DROP(too_big);
    if (outcome > 0) {
        charge(packet, WEFT_WAY_UPLINK);
    }
    return outcome;
}

// A UE may ping its N6 interface. Nothing else of this host is open to it.
COLD int refuse_unforwarded(struct xdp_md* ctx, const struct packet* packet, __u32 n6_device) {
    const struct flow* flow = packet ? flow_of(ctx, packet) : NULL;
    const __u32* device =
        flow ? find_host_address(family_of(packet), &flow->datagram.destination) : NULL;
    if (!device) {
        return DROP(no_route);
    }
    const __u8* type = header_at(ctx, packet->offset + flow->transport.offset, 1);
    if (*device != n6_device || !type || flow->fragment != UNFRAGMENTED ||
        !(is_ipv4(packet) ? flow->transport.protocol == IPPROTO_ICMP && *type == ICMP_ECHO_REQUEST
                          : flow->transport.protocol == IPPROTO_ICMPV6 && *type == ICMPV6_ECHO)) {
        return DROP(host_destination);
    }
    const struct weft_event event = {
        .kind = WEFT_EVENT_HOST_PING, .length = packet->length, .place = packet->reply};
    return punt(ctx, &event, packet->offset);
}

// Returns CONTINUE with `egress` filled in, or the packet's fate.
COLD int consult_fib(struct xdp_md* ctx, const struct packet* packet, __u32 index,
                     struct egress* egress) {
    const struct weft_network* network = network_at(index);
    const void* header = packet ? header_at(ctx, packet->offset, 1) : NULL;
    struct bpf_fib_lookup query = {};
    if (!egress || !header || !describe_route(&query, header, frame_end(ctx))) {
        return DROP(internal_error);
    }
    query.ifindex = network->lookup_device;
    query.tot_len = packet->length < 0xffff ? packet->length : 0xffff;
    const long result = bpf_fib_lookup(ctx, &query, sizeof(query), 0);
    if (result == BPF_FIB_LKUP_RET_FRAG_NEEDED) {
        return route_oversize(ctx, packet, index, query.mtu_result);
    }
    if (result != BPF_FIB_LKUP_RET_SUCCESS && result != BPF_FIB_LKUP_RET_NO_NEIGH) {
        return refuse_unforwarded(ctx, packet, network->n6_device);
    }
    if (network->egress_device && query.ifindex != network->egress_device) {
        return DROP(route_leaves_n6);
    }
    const struct weft_port* port = find_port(query.ifindex, 0);
    *egress = (struct egress){.handover_kind = HANDOVER_NETWORK, .handover_index = index};
    if (result == BPF_FIB_LKUP_RET_SUCCESS && port && port->outlet.ifindex) {
        egress->ifindex = port->outlet.ifindex;
        egress->vlan = port->outlet.vlan;
        __builtin_memcpy(&egress->destination_mac, query.dmac, ETH_ALEN);
        __builtin_memcpy(&egress->source_mac, query.smac, ETH_ALEN);
    }
    return CONTINUE;
}

COLD int route(struct xdp_md* ctx, const struct packet* packet, __u32 network) {
    if (!packet) {
        return DROP(internal_error);
    }
    const __u32 hop_index = default_hop(packet, network);
    const struct weft_hop* hop = element(&weft_hops, hop_index);
    struct egress egress = {};
    int outcome = CONTINUE;
    if (destination_block(packet).routes & 1 || hop_index < WEFT_FIRST_HOP || !hop) {
        outcome = consult_fib(ctx, packet, network, &egress);
    } else if (packet->length > hop->mtu) {
        outcome = route_oversize(ctx, packet, network, hop->mtu);
    } else {
        egress = egress_through(hop, hop_index);
    }
    return outcome ? outcome : send_routed(ctx, packet, &egress);
}
