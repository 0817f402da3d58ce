// Fills in a query for the kernel's FIB, the same way for XDP and TC.
#pragma once

#include "packet.h"

enum { FAMILY_INET = 2, FAMILY_INET6 = 10 };

HOT bool describe_route(struct bpf_fib_lookup* query, const void* header, const void* end) {
    const struct iphdr* ipv4 = header;
    const struct ipv6hdr* ipv6 = header;
    const __be16* ports = NULL;
    if ((const void*)(ipv4 + 1) > end) {
        return false;
    }
    if (ipv4->version == 4) {
        query->family = FAMILY_INET;
        query->tos = ipv4->tos;
        query->l4_protocol = ipv4->protocol;
        query->ipv4_src = ipv4->saddr;
        query->ipv4_dst = ipv4->daddr;
        if (ipv4->ihl != 5 ||
            ipv4->frag_off & bpf_htons(IPV4_MORE_FRAGMENTS | IPV4_FRAGMENT_OFFSET)) {
            return true;
        }
        ports = (const void*)(ipv4 + 1);
    } else {
        if ((const void*)(ipv6 + 1) > end) {
            return false;
        }
        query->family = FAMILY_INET6;
        query->flowinfo = *(const __be32*)ipv6 & bpf_htonl(0x0fffffff);
        query->l4_protocol = ipv6->nexthdr;
        __builtin_memcpy(query->ipv6_src, &ipv6->saddr, sizeof(ipv6->saddr));
        __builtin_memcpy(query->ipv6_dst, &ipv6->daddr, sizeof(ipv6->daddr));
        ports = (const void*)(ipv6 + 1);
    }
    // Policy rules and multipath hashing may look at the ports.
    if ((query->l4_protocol == IPPROTO_TCP || query->l4_protocol == IPPROTO_UDP) &&
        (const void*)(ports + 2) <= end) {
        query->sport = ports[0];
        query->dport = ports[1];
    }
    return true;
}
