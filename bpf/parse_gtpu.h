// Recognises G-PDUs for this UPF and finds the user packet inside.
#pragma once

#include "maps.h"
#include "parse_ip.h"

HOT bool is_nth_tunnel_address(const __u32 family, const union weft_address* address, __u32 n) {
    const volatile union weft_address* own = &settings.tunnel_addresses[family][n];
    return family == WEFT_IPV4 ? address->words[0] == own->words[0] : same_address(address, own);
}

// The agent fills unused entries with the first.
HOT bool is_tunnel_address(const __u32 family, const union weft_address* address) {
    if (likely(is_nth_tunnel_address(family, address, 0))) {
        return true;
    }
#pragma nounroll
    for (__u32 n = 1; n < WEFT_MAX_TUNNEL_ADDRESSES; n++) {
        if (is_nth_tunnel_address(family, address, n)) {
            return true;
        }
    }
    return false;
}

// By the IP header at `outer`.
COLD int is_from_known_peer(struct xdp_md* ctx, __u32 outer) {
    const struct iphdr* header = header_at(ctx, outer, sizeof(*header));
    struct weft_peer_prefix peer = {.bits = 8 * sizeof(peer.host)};
    union weft_address local;
    if (!header || !read_addresses(ctx, outer, &peer.host.address, &local)) {
        return false;
    }
    peer.host.family = header->version == 4 ? WEFT_IPV4 : WEFT_IPV6;
    return bpf_map_lookup_elem(&weft_peers, &peer) != NULL;
}

// The fragment's place, the TTL and the protocol share a word.
HOT bool is_whole_udp(const struct iphdr* ip) {
    const __u32 mask = (IPV4_MORE_FRAGMENTS | IPV4_FRAGMENT_OFFSET) << 16 | 0xff;
    const __u8* octets = (const void*)ip;
    barrier_var(octets); // or the compiler sees an unaligned word, and reads it in halves
    return (*(const __be32*)(octets + offsetof(struct iphdr, frag_off)) & bpf_htonl(mask)) ==
           bpf_htonl(IPPROTO_UDP);
}

// The UDP header of GTP-U for this UPF, or null. `room` is what the IP header says follows it.
// Outer fragments, options and extension headers are left to the kernel, and the agent puts what
// its socket then receives back.
HOT struct udphdr* find_gtpu(void* outer, const void* end, __be16 ethertype, bool to_any_address,
                             __u64* room) {
    if (likely(ethertype == bpf_htons(ETH_P_IP))) {
        struct iphdr* ip = outer;
        struct udphdr* udp = (void*)(ip + 1);
        if (unlikely((void*)(udp + 1) > end || udp->dest != bpf_htons(GTPU_PORT) ||
                     *(const __u8*)ip != 0x45 || !is_whole_udp(ip) ||
                     bpf_ntohs(ip->tot_len) < sizeof(*ip) ||
                     !(to_any_address || is_tunnel_address(WEFT_IPV4, (const void*)&ip->daddr)))) {
            return NULL;
        }
        *room = (__u64)bpf_ntohs(ip->tot_len) - sizeof(*ip);
        return udp;
    }
    struct ipv6hdr* ip = outer;
    struct udphdr* udp = (void*)(ip + 1);
    if (ethertype != bpf_htons(ETH_P_IPV6) || (void*)(udp + 1) > end ||
        udp->dest != bpf_htons(GTPU_PORT) || ip->nexthdr != IPPROTO_UDP ||
        !(to_any_address || is_tunnel_address(WEFT_IPV6, (const void*)&ip->daddr))) {
        return NULL;
    }
    *room = bpf_ntohs(ip->payload_len);
    return udp;
}

HOT bool is_g_pdu(const struct gtpu_header* gtpu, const void* end) {
    return (const void*)(gtpu + 1) <= end && gtpu->type == GTPU_G_PDU;
}

HOT bool fits_its_datagram(const struct gtpu_header* gtpu, __u64 room) {
    return sizeof(struct udphdr) + sizeof(*gtpu) + bpf_ntohs(gtpu->length) <= room;
}

// Returns the user packet, whose length it sets, if at most a short container is in front of it.
HOT void* skip_usual_header(struct gtpu_header* gtpu, const void* end, struct packet* packet) {
    struct gtpu_options* options = (void*)(gtpu + 1);
    struct gtpu_container* container = (void*)(options + 1);
    const __u32 usual = sizeof(*options) + sizeof(*container);
    packet->length = bpf_ntohs(gtpu->length);
    if (unlikely(gtpu->flags != (GTPU_VERSION_1 | GTPU_FLAG_E))) {
        return gtpu->flags == GTPU_VERSION_1 ? options : NULL;
    }
    // The next type, the container's length, and that nothing follows it, in one test.
    if (unlikely(packet->length < usual || (void*)(container + 1) > end ||
                 (*(const __be64*)options & bpf_cpu_to_be64(0xffff0000ffULL)) !=
                     bpf_cpu_to_be64((__u64)GTPU_EXTENSION_CONTAINER << 32 | 1 << 24))) {
        return NULL;
    }
    packet->container = *(const __u32*)container;
    packet->qfi = container->qfi & GTPU_QFI_MASK;
    packet->length -= usual;
    return container + 1;
}

// Moves `payload` to the user packet, and sets its length. If it sets PACKET_RARE_HEADER, optional
// fields are still in front. Messages other than G-PDUs go to the agent's socket.
HOT int parse_gtpu(struct gtpu_header* gtpu, const void* end, __u64 room, struct packet* packet,
                   void** payload) {
    if (!is_g_pdu(gtpu, end)) {
        return XDP_PASS;
    }
    if (!fits_its_datagram(gtpu, room)) {
        return DROP(malformed_gtpu);
    }
    packet->teid = bpf_ntohl(gtpu->teid);
    void* user_packet = skip_usual_header(gtpu, end, packet);
    *payload = user_packet ? user_packet : gtpu + 1;
    packet->flags |= !user_packet && gtpu->flags & GTPU_OPTION_FLAGS ? PACKET_RARE_HEADER : 0;
    return (gtpu->flags & GTPU_VERSION_MASK) == GTPU_VERSION_1 ? CONTINUE : DROP(malformed_gtpu);
}
