// One's complement sums (RFC 1071), kept in network byte order.
#pragma once

#include "maps.h"

HOT __u16 fold(__u64 sum) {
    sum = (sum & 0xffffffff) + (sum >> 32);
    sum = (sum & 0xffff) + (sum >> 16);
    sum = (sum & 0xffff) + (sum >> 16);
    return (sum & 0xffff) + (sum >> 16);
}

HOT __u64 sum_words(const void* start, const __u32 size) {
    __u64 sum = 0;
#pragma unroll
    for (__u32 i = 0; i < size / 4; i++) {
        sum += ((const __u32*)start)[i];
    }
    return sum;
}

// RFC 1624 equation 3
HOT void replace_in_checksum(__sum16* checksum, __u16 before, __u16 after) {
    *checksum = ~fold((__u16) ~*checksum + (__u64)(__u16)~before + after);
}

struct summation {
    struct xdp_md* ctx;
    __u32 offset;
    __u32 end;
    __u32 sum;
};

static long sum_chunk(__u32 index, struct summation* summation) {
    enum { CHUNK = 256 };
    struct scratch* scratch = element(&weft_scratch, 0);
    const __u32 offset = summation->offset + index * CHUNK;
    if (!scratch || offset >= summation->end) {
        return 1;
    }
    __u64 last = summation->end - offset - 1;
    barrier_var(last);
    if (last >= CHUNK) {
        last = CHUNK - 1;
    }
    __builtin_memset(&scratch->chunk[last + 1], 0, 3);
    bpf_xdp_load_bytes(summation->ctx, offset, scratch->chunk, last + 1);
    summation->sum =
        bpf_csum_diff(NULL, 0, (__be32*)scratch->chunk, (last | 3) + 1, summation->sum);
    return 0;
}

COLD int sum_frame(struct xdp_md* ctx, __u32 offset, __u32 length) {
    struct summation summation = {.ctx = ctx, .offset = offset, .end = offset + length};
    bpf_loop(257, sum_chunk, &summation, 0);
    return fold(summation.sum);
}

// A UDP checksum of zero is none, and covers only as much as the UDP header says.
HOT bool has_transport_checksum(struct xdp_md* ctx, __u8 protocol, const struct udphdr* udp,
                                __u32 length) {
    return protocol == IPPROTO_TCP ||
           (protocol == IPPROTO_UDP && (void*)(udp + 1) <= frame_end(ctx) && udp->check &&
            bpf_ntohs(udp->len) == length);
}

// Needs no folding first: so many ones sum to zero.
HOT __u64 complement_of(__u64 sum) {
    return 0xffffffffffff - sum;
}

// The sum of the user packet, whose IP header may be given. A TCP or UDP segment sums to the
// complement of its pseudo-header, and an IPv4 header to zero, so the payload need not be read. A
// packet whose own checksum is wrong thus gets a wrong outer one, and is dropped one hop earlier.
HOT __u64 sum_user_packet(struct xdp_md* ctx, const struct packet* packet,
                          const struct iphdr* ipv4) {
    if (ipv4 && packet->class & WEFT_CLASS_IP && packet->length == packet->ip_length) {
        const struct ipv6hdr* ipv6 = (const void*)ipv4;
        if (is_ipv4(packet)) {
            const __u32 length = packet->length - sizeof(*ipv4);
            if (ipv4->ihl == 5 &&
                !(ipv4->frag_off & bpf_htons(IPV4_MORE_FRAGMENTS | IPV4_FRAGMENT_OFFSET)) &&
                has_transport_checksum(ctx, ipv4->protocol, (const void*)(ipv4 + 1), length)) {
                return complement_of(sum_words(&ipv4->saddr, 8) + bpf_htons(ipv4->protocol) +
                                     bpf_htons(length));
            }
        } else if ((void*)(ipv6 + 1) <= frame_end(ctx) &&
                   has_transport_checksum(ctx, ipv6->nexthdr, (const void*)(ipv6 + 1),
                                          packet->length - sizeof(*ipv6))) {
            // The addresses are in both the header and the pseudo-header, and cancel out.
            return sum_words(ipv6, 8) +
                   complement_of(bpf_htons(ipv6->nexthdr) + (__u64)ipv6->payload_len);
        }
    }
    return (__u16)sum_frame(ctx, packet->offset, packet->length);
}
