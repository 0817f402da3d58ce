// Reads the user packet's IP header: all that a plain session needs.
#pragma once

#include "packet.h"

// Sets the class, the keys and ip_length. The caller checks that length against what it has.
HOT void parse_ip(const struct iphdr* ipv4, const void* end, struct packet* packet) {
    packet->class = WEFT_CLASS_OTHER;
    if (unlikely((const void*)(ipv4 + 1) > end)) {
        return;
    }
    const __u32 first = *(const __u8*)ipv4;
    if (likely(first >= 0x45 && first <= 0x4f)) {
        const __u32 length = bpf_ntohs(ipv4->tot_len);
        if (unlikely(length < (first & 0x0f) * 4)) {
            return;
        }
        packet->ip_length = length;
        packet->source = bpf_ntohl(ipv4->saddr);
        packet->destination = bpf_ntohl(ipv4->daddr);
        packet->class = likely(packet->destination < 0xe0000000) ? WEFT_CLASS_IPV4_UNICAST
                                                                 : WEFT_CLASS_IPV4_MULTICAST;
        return;
    }
    const struct ipv6hdr* ipv6 = (const void*)ipv4;
    if (first >> 4 == 6 && (void*)(ipv6 + 1) <= end) {
        packet->ip_length = sizeof(*ipv6) + bpf_ntohs(ipv6->payload_len);
        packet->source = bpf_be64_to_cpu(*(const __be64*)&ipv6->saddr);
        packet->destination = bpf_be64_to_cpu(*(const __be64*)&ipv6->daddr);
        packet->class =
            packet->destination >> 56 != 0xff ? WEFT_CLASS_IPV6_UNICAST : WEFT_CLASS_IPV6_MULTICAST;
    }
}

// The whole addresses of the IP header at `offset`.
HOT bool read_addresses(struct xdp_md* ctx, __u32 offset, union weft_address* source,
                        union weft_address* destination) {
    const struct iphdr* ipv4 = header_at(ctx, offset, sizeof(*ipv4));
    if (!ipv4) {
        return false;
    }
    if (ipv4->version == 4) {
        *source = (union weft_address){.words = {ipv4->saddr}};
        *destination = (union weft_address){.words = {ipv4->daddr}};
        return true;
    }
    const struct ipv6hdr* ipv6 = (const void*)ipv4;
    if ((void*)(ipv6 + 1) > frame_end(ctx)) {
        return false;
    }
    __builtin_memcpy(source, &ipv6->saddr, sizeof(*source));
    __builtin_memcpy(destination, &ipv6->daddr, sizeof(*destination));
    return true;
}
