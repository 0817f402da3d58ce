// Writes the IP, UDP and GTP-U headers of a tunnel.
#pragma once

#include "checksum.h"

enum {
    OUTER_TTL = 64,
    UDP_AND_GTPU = sizeof(struct udphdr) + sizeof(struct gtpu_header),
    USUAL_TAIL = sizeof(struct gtpu_options) + sizeof(struct gtpu_container),
};

// What follows the first eight octets of the new GTP-U header.
struct gtpu_tail {
    __u32 flags;
    __u32 length;
    __u32 container; // the usual tail; without it, the tail is in scratch.gtpu_tail
};

HOT struct gtpu_tail usual_tail(const struct packet* packet, const struct weft_rule* rule) {
    union {
        struct gtpu_container fields;
        __u32 word;
    } container = {.word = 0};
    if (unlikely(packet->flags & PACKET_RELAYED && packet->container &&
                 rule->flags & WEFT_RULE_KEEP_CONTAINER)) {
        container.word = packet->container;
        if (rule->flags & WEFT_RULE_REMARK) {
            container.fields.qfi = (container.fields.qfi & ~GTPU_QFI_MASK) | rule->qfi;
        }
    } else if (likely(rule->qfi)) {
        container.fields =
            (struct gtpu_container){.words = 1, .pdu_type = pdu_type_of(rule), .qfi = rule->qfi};
    } else {
        return (struct gtpu_tail){};
    }
    return (struct gtpu_tail){
        .flags = GTPU_FLAG_E, .length = USUAL_TAIL, .container = container.word};
}

enum { LONG_CONTAINER = 8, NO_NUMBER = -1 };

// For a Paging Policy Indicator, a sequence number, or both (TS 38.415 5.5.2).
HOT void write_long_container(__be32* words, const struct weft_pdr* pdr, __u32 qfi, int number) {
    __u32 type = pdu_type_of(&pdr->rule);
    __u32 rest = 0;
    if (number != NO_NUMBER) {
        type |= type == GTPU_PDU_TYPE_UPLINK ? GTPU_UPLINK_SNP : GTPU_DOWNLINK_SNP;
        rest = (__u32)number << 8;
    }
    if (pdr->has_paging_policy) {
        qfi |= GTPU_PPP;
        rest = (__u32)pdr->paging_policy << (24 + GTPU_PPI_SHIFT) | rest >> 8;
    }
    words[0] = bpf_htonl(LONG_CONTAINER / 4 << 24 | type << 16 | (qfi & 0xff) << 8 | rest >> 24);
    words[1] = bpf_htonl(rest << 8);
}

HOT __u32 tunnel_overhead(const __u32 family, const struct gtpu_tail* tail) {
    return (family == WEFT_IPV4 ? sizeof(struct iphdr) : sizeof(struct ipv6hdr)) + UDP_AND_GTPU +
           tail->length;
}

HOT bool write_udp_and_gtpu(struct udphdr* udp, const void* end, const struct weft_rule* rule,
                            const struct gtpu_tail* tail, __u32 udp_length) {
    struct gtpu_header* gtpu = (void*)(udp + 1);
    *(__be32*)udp = bpf_htonl(GTPU_PORT << 16 | GTPU_PORT);
    // Whole words, with a UDP checksum of zero.
    *(__be32*)&udp->len = bpf_htonl(udp_length << 16);
    *(__be32*)gtpu = bpf_htonl((GTPU_VERSION_1 | tail->flags) << 24 | GTPU_G_PDU << 16 |
                               ((udp_length - UDP_AND_GTPU) & 0xffff));
    gtpu->teid = bpf_htonl(rule->teid);
    if (likely(tail->container)) {
        __be32* words = (void*)(gtpu + 1);
        if (unlikely((void*)(words + 2) > end)) {
            return false;
        }
        words[0] = bpf_htonl(GTPU_EXTENSION_CONTAINER);
        words[1] = tail->container;
    }
    return true;
}

HOT bool write_over_ipv4(__be32* ip, const void* end, const struct weft_path* path,
                         const struct weft_rule* rule, const struct gtpu_tail* tail,
                         __u32 udp_length) {
    if (unlikely((void*)ip + sizeof(struct iphdr) + UDP_AND_GTPU > end)) {
        return false;
    }
    // RFC 6864 4.1: only a datagram that may not be fragmented can do without an identification.
    // A router that cannot pass it tells the kernel, whose path MTU the agent follows.
    const __u32 first = 0x4500 | rule->tos;
    const __u32 total = sizeof(struct iphdr) + udp_length;
    const __u32 third = OUTER_TTL << 8 | IPPROTO_UDP;
    __u32 sum = first + total + IPV4_DONT_FRAGMENT + third + bpf_ntohs(path->address_sum);
    sum = (sum & 0xffff) + (sum >> 16);
    sum += sum >> 16;
    ip[0] = bpf_htonl(first << 16 | total);
    ip[1] = bpf_htonl(IPV4_DONT_FRAGMENT);
    ip[2] = bpf_htonl(third << 16 | (~sum & 0xffff));
    ip[3] = path->local.words[0];
    ip[4] = path->remote.words[0];
    return write_udp_and_gtpu((void*)&ip[5], end, rule, tail, udp_length);
}

// RFC 8200 8.1 makes the UDP checksum mandatory. `sum` is that of all that this does not write.
HOT bool write_over_ipv6(struct ipv6hdr* ip, const void* end, const struct weft_path* path,
                         const struct weft_rule* rule, const struct gtpu_tail* tail,
                         __u32 udp_length, __u64 sum) {
    struct udphdr* udp = (void*)(ip + 1);
    if (unlikely((void*)udp + UDP_AND_GTPU > end ||
                 !write_udp_and_gtpu(udp, end, rule, tail, udp_length))) {
        return false;
    }
    *(__be32*)ip = bpf_htonl(6U << 28 | (__u32)rule->tos << 20);
    ip->payload_len = bpf_htons(udp_length);
    ip->nexthdr = IPPROTO_UDP;
    ip->hop_limit = OUTER_TTL;
    __u64* addresses = (void*)&ip->saddr;
    const __u64* ends = (const void*)&path->local;
    barrier_var(addresses); // or the compiler knows that they are not aligned, and copies halves
    barrier_var(ends);
    __builtin_memcpy(addresses, ends, 2 * sizeof(ip->saddr));
    sum += (__u64)path->address_sum + bpf_htons(IPPROTO_UDP) + bpf_htons(udp_length) +
           sum_words(udp, UDP_AND_GTPU);
    if (likely(tail->container)) {
        sum += (__u64)bpf_htonl(GTPU_EXTENSION_CONTAINER) + tail->container;
    }
    const __u16 checksum = ~fold(sum);
    udp->check = checksum ? checksum : 0xffff;
    return true;
}

// Returns false if the headers do not fit before `end`. A rare tail is the caller's to write.
HOT bool write_outer_headers(void* ip, const void* end, const struct weft_path* path,
                             const __u32 family, const struct weft_rule* rule,
                             const struct gtpu_tail* tail, __u32 payload, __u64 sum) {
    const __u32 udp_length = UDP_AND_GTPU + tail->length + payload;
    return family == WEFT_IPV4 ? write_over_ipv4(ip, end, path, rule, tail, udp_length)
                               : write_over_ipv6(ip, end, path, rule, tail, udp_length, sum);
}
