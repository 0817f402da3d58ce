// Recognises G-PDUs for this UPF and finds the user packet inside.
#pragma once

#include "punt.h"

enum { MAX_EXTENSIONS = 16 };

HOT bool is_tunnel_address(const __u32 family, const union weft_address* address) {
    for (__u32 i = 0; i < WEFT_MAX_TUNNEL_ADDRESSES; i++) {
        if (i >= settings.tunnel_address_count[family]) {
            break;
        }
        const union weft_address* own = (const void*)&settings.tunnel_addresses[family][i];
        if (family == WEFT_IPV4 ? address->words[0] == READ_ONCE(own->words[0])
                                : same_address(address, own)) {
            return true;
        }
    }
    return false;
}

COLD int refuse_extension(struct xdp_md* ctx, const struct packet* packet) {
    if (packet) {
        notify(ctx, packet, WEFT_EVENT_UNKNOWN_EXTENSION, 0);
    }
    return DROP(unknown_extension);
}

// Steps over one extension header. Returns the next one's type, or a negated drop reason.
COLD int skip_extension(struct xdp_md* ctx, struct packet* packet, __u32 type) {
    if (!packet) {
        return DROP(internal_error);
    }
    const struct gtpu_container* extension = header_at(ctx, packet->offset, sizeof(*extension));
    if (!extension || extension->words == 0 || extension->words * 4U > packet->length) {
        return DROP(malformed_gtpu);
    }
    if (type == GTPU_EXTENSION_CONTAINER) {
        packet->qfi = extension->qfi & GTPU_QFI_MASK;
    } else if (!gtpu_extension_is_known(type)) {
        if ((type & GTPU_COMPREHENSION_MASK) == GTPU_ALL_MUST_KNOW) {
            return refuse_extension(ctx, packet);
        }
        if ((type & GTPU_COMPREHENSION_MASK) == GTPU_ENDPOINTS_MUST_KNOW) {
            packet->flags |= PACKET_UNKNOWN_EXTENSION;
        }
    }
    const __u32 size = extension->words * 4U;
    packet->offset += size;
    packet->length -= size;
    const __u8* next = header_at(ctx, packet->offset - 1, 1);
    return next ? *next : DROP(malformed_gtpu);
}

COLD int skip_options(struct xdp_md* ctx, struct packet* packet, __u32 flags) {
    if (!packet) {
        return DROP(internal_error);
    }
    const struct gtpu_options* options = header_at(ctx, packet->offset, sizeof(*options));
    if (!options || packet->length < sizeof(*options)) {
        return DROP(malformed_gtpu);
    }
    packet->flags |= PACKET_RARE_HEADER;
    packet->offset += sizeof(*options);
    packet->length -= sizeof(*options);
    int next = flags & GTPU_FLAG_E ? options->next : 0;
    for (int i = 0; i < MAX_EXTENSIONS && next > 0; i++) {
        next = skip_extension(ctx, packet, next);
    }
    return next > 0 ? DROP(malformed_gtpu) : next;
}

// `room` is what the IP header says follows it. Messages other than G-PDUs go to the agent's
// socket.
HOT int parse_udp(struct xdp_md* ctx, struct packet* packet, const struct udphdr* udp,
                  const __u32 udp_offset, const __u32 room, __u32* teid) {
    const struct gtpu_header* gtpu = (const void*)(udp + 1);
    if (unlikely((void*)(gtpu + 1) > frame_end(ctx) || gtpu->type != GTPU_G_PDU)) {
        return XDP_PASS;
    }
    const __u32 flags = gtpu->flags;
    const __u32 length = bpf_ntohs(gtpu->length);
    const __u32 start = udp_offset + sizeof(*udp) + sizeof(*gtpu);
    if (unlikely((flags & GTPU_VERSION_MASK) != GTPU_VERSION_1 ||
                 sizeof(*udp) + sizeof(*gtpu) + length > room ||
                 !frame_holds(ctx, start + length))) {
        return DROP(malformed_gtpu);
    }
    *teid = bpf_ntohl(gtpu->teid);
    packet->gtpu = udp_offset + sizeof(*udp);

    const struct gtpu_options* options = (const void*)(gtpu + 1);
    const struct gtpu_container* container = (const void*)(options + 1);
    const __u32 usual = sizeof(*options) + sizeof(*container);
    if (likely(flags == (GTPU_VERSION_1 | GTPU_FLAG_E) && length >= usual &&
               (void*)(container + 1) <= frame_end(ctx) &&
               options->next == GTPU_EXTENSION_CONTAINER && container->words == 1 &&
               container->next == 0)) {
        packet->container = *(const __u32*)container;
        packet->qfi = container->qfi & GTPU_QFI_MASK;
        packet->offset = start + usual;
        packet->length = length - usual;
        return CONTINUE;
    }
    packet->offset = start;
    packet->length = length;
    return flags & GTPU_OPTION_FLAGS ? skip_options(ctx, packet, flags) : CONTINUE;
}

// Returns UNCLAIMED for other traffic. Outer fragments, options and extension headers count as
// such: the kernel deals with them, and the agent puts what its socket then receives back.
HOT int parse_gtpu(struct xdp_md* ctx, struct packet* packet, void* outer, __be16 ethertype,
                   __u32* teid) {
    const bool from_agent = packet->flags & PACKET_FROM_AGENT;
    if (likely(ethertype == bpf_htons(ETH_P_IP))) {
        const struct iphdr* ip = outer;
        const struct udphdr* udp = (const void*)(ip + 1);
        if ((void*)(udp + 1) > frame_end(ctx) || udp->dest != bpf_htons(GTPU_PORT) ||
            ip->protocol != IPPROTO_UDP || *(const __u8*)ip != 0x45 ||
            ip->frag_off & bpf_htons(IPV4_MORE_FRAGMENTS | IPV4_FRAGMENT_OFFSET) ||
            !(is_tunnel_address(WEFT_IPV4, (const void*)&ip->daddr) || from_agent)) {
            return UNCLAIMED;
        }
        const __u32 total = bpf_ntohs(ip->tot_len);
        return parse_udp(ctx, packet, udp, packet->outer + sizeof(*ip),
                         total < sizeof(*ip) ? 0 : total - sizeof(*ip), teid);
    }
    const struct ipv6hdr* ip = outer;
    const struct udphdr* udp = (const void*)(ip + 1);
    if (ethertype != bpf_htons(ETH_P_IPV6) || (void*)(udp + 1) > frame_end(ctx) ||
        udp->dest != bpf_htons(GTPU_PORT) || ip->nexthdr != IPPROTO_UDP ||
        !(is_tunnel_address(WEFT_IPV6, (const void*)&ip->daddr) || from_agent)) {
        return UNCLAIMED;
    }
    return parse_udp(ctx, packet, udp, packet->outer + sizeof(*ip), bpf_ntohs(ip->payload_len),
                     teid);
}
