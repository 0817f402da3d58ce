// Reads what SDF filters test: whole addresses, protocol, ports or SPI, ToS and flow label.
#pragma once

#include "maps.h"
#include "parse_ip.h"

enum { MAX_IPV6_EXTENSIONS = 8, TRACKED_DATAGRAMS = 16384, FLOW_LABEL_MASK = 0xfffff };

struct transport {
    __u16 source_port; // or the SPI's upper half
    __u16 destination_port;
    __u8 protocol;
    __u8 has;     // WEFT_FILTER_PORTS, WEFT_FILTER_SPI, WEFT_FILTER_ICMP or none
    __u16 offset; // of its header in the user packet; zero in a later fragment
};

struct datagram {
    union weft_address source;
    union weft_address destination;
    __u32 identification;
    __u32 scope; // keeps networks with equal addresses apart
};

enum fragment { UNFRAGMENTED, FIRST_FRAGMENT, LATER_FRAGMENT };

struct flow {
    struct datagram datagram;
    struct transport transport;
    __u32 flow_label;
    __u8 tos;
    __u8 fragment;
    __u8 class; // zero if it is not IP
    __u8 unused;
} __attribute__((aligned(8)));

// Each CPU's flow in hand, which would not fit on the stack.
struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct flow);
} weft_flow SEC(".maps");

// The transport header of each fragmented datagram seen lately, for its later fragments.
struct {
    __uint(type, BPF_MAP_TYPE_LRU_HASH);
    __uint(max_entries, TRACKED_DATAGRAMS);
    __type(key, struct datagram);
    __type(value, struct transport);
} weft_fragments SEC(".maps");

struct ipv6_extension {
    __u8 next;
    __u8 length;
    __be16 fragment_offset; // these two in a Fragment header only
    __be32 identification;
};

HOT __u8 fragment_kind(bool has_offset, bool more) {
    if (has_offset) {
        return LATER_FRAGMENT;
    }
    return more ? FIRST_FRAGMENT : UNFRAGMENTED;
}

// Returns the offset of the transport header in the user packet.
HOT __u32 skip_ipv6_extensions(struct xdp_md* ctx, const struct packet* packet, struct flow* flow) {
    __u32 offset = sizeof(struct ipv6hdr);
    for (int i = 0; i < MAX_IPV6_EXTENSIONS && flow->fragment != LATER_FRAGMENT; i++) {
        const __u8 type = flow->transport.protocol;
        struct ipv6_extension extension;
        if ((type != IPPROTO_HOPOPTS && type != IPPROTO_ROUTING && type != IPPROTO_DSTOPTS &&
             type != IPPROTO_FRAGMENT) ||
            offset + sizeof(extension) > packet->ip_length ||
            bpf_xdp_load_bytes(ctx, packet->offset + offset, &extension, sizeof(extension))) {
            break;
        }
        flow->transport.protocol = extension.next;
        if (type == IPPROTO_FRAGMENT) {
            const __u16 field = bpf_ntohs(extension.fragment_offset);
            flow->fragment = fragment_kind(field & 0xfff8, field & 1);
            flow->datagram.identification = extension.identification;
            offset += sizeof(extension);
        } else {
            offset += (extension.length + 1) * 8;
        }
    }
    return offset;
}

HOT void read_ports(struct xdp_md* ctx, const struct packet* packet, struct transport* transport) {
    __u32 offset = transport->offset;
    __u8 has = WEFT_FILTER_PORTS;
    switch (transport->protocol) {
    case IPPROTO_TCP:
    case IPPROTO_UDP:
    case IPPROTO_SCTP:
    case IPPROTO_DCCP:
    case IPPROTO_UDPLITE:
        break;
    case IPPROTO_ICMP:
    case IPPROTO_ICMPV6:
        has = WEFT_FILTER_ICMP;
        break;
    case IPPROTO_AH:
        offset += 4;
        has = WEFT_FILTER_SPI;
        break;
    case IPPROTO_ESP:
        has = WEFT_FILTER_SPI;
        break;
    default:
        return;
    }
    const __be16* in_place = header_at(ctx, packet->offset + offset, 4);
    __be16 ports[2];
    if (offset + sizeof(ports) > packet->ip_length) {
        return;
    }
    if (likely(in_place)) {
        __builtin_memcpy(ports, in_place, sizeof(ports));
    } else if (bpf_xdp_load_bytes(ctx, packet->offset + offset, ports, sizeof(ports))) {
        return;
    }
    transport->source_port = bpf_ntohs(ports[0]) >> (has == WEFT_FILTER_ICMP ? 8 : 0);
    transport->destination_port = bpf_ntohs(ports[1]);
    transport->has = has;
}

// Finds the IP packet that the user packet is, or holds.
HOT const struct iphdr* find_ip(struct xdp_md* ctx, const struct packet* user, struct packet* ip) {
    const __u32 link = is_ethernet(user) ? addresses_and_tags(&user->frame) + 2 : 0;
    ip->offset = user->offset + link;
    const struct iphdr* header = header_at(ctx, ip->offset, sizeof(*header));
    if (!header || user->class == WEFT_CLASS_OTHER) {
        return NULL;
    }
    parse_ip(header, frame_end(ctx), ip);
    return ip->class != WEFT_CLASS_OTHER && link + ip->ip_length <= user->length &&
                   (!link || bpf_htons(user->frame.ethertype) == ethertype_of(family_of(ip)))
               ? header
               : NULL;
}

// `flow` starts zeroed, and stays so if there is no IP packet.
COLD int parse_flow(struct xdp_md* ctx, const struct packet* user, struct flow* flow) {
    struct packet ip = {};
    const struct packet* packet = &ip;
    const struct iphdr* ipv4 = user ? find_ip(ctx, user, &ip) : NULL;
    if (!ipv4 || !flow ||
        !read_addresses(ctx, ip.offset, &flow->datagram.source, &flow->datagram.destination)) {
        return CONTINUE;
    }
    flow->class = ip.class;
    __u32 offset = 0;
    if (is_ipv4(packet)) {
        const __u16 field = bpf_ntohs(ipv4->frag_off);
        flow->fragment = fragment_kind(field & IPV4_FRAGMENT_OFFSET, field & IPV4_MORE_FRAGMENTS);
        flow->datagram.identification = (__u32)ipv4->protocol << 16 | ipv4->id;
        flow->tos = ipv4->tos;
        flow->transport.protocol = ipv4->protocol;
        offset = ipv4->ihl * 4;
    } else {
        const __u32 first = bpf_ntohl(*(const __be32*)ipv4);
        flow->tos = first >> 20;
        flow->flow_label = first & FLOW_LABEL_MASK;
        flow->transport.protocol = ((const struct ipv6hdr*)ipv4)->nexthdr;
        offset = skip_ipv6_extensions(ctx, packet, flow);
    }
    if (flow->fragment != LATER_FRAGMENT) {
        flow->transport.offset = offset;
        read_ports(ctx, packet, &flow->transport);
    }
    return CONTINUE;
}

HOT struct flow* flow_of(struct xdp_md* ctx, const struct packet* packet) {
    struct flow* flow = element(&weft_flow, 0);
    if (likely(flow)) {
        *flow = (struct flow){};
        parse_flow(ctx, packet, flow);
    }
    return flow;
}

// Lets later fragments match the filters that their first fragment matched.
HOT void follow_fragments(struct flow* flow, __u32 scope) {
    if (likely(flow->fragment == UNFRAGMENTED)) {
        return;
    }
    flow->datagram.scope = scope;
    if (flow->fragment == FIRST_FRAGMENT) {
        bpf_map_update_elem(&weft_fragments, &flow->datagram, &flow->transport, BPF_ANY);
        return;
    }
    const struct transport* first = bpf_map_lookup_elem(&weft_fragments, &flow->datagram);
    if (first) {
        flow->transport = *first;
    }
}
