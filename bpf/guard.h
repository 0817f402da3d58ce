// Proves, from its slot alone, that a packet misses the filters that outrank a shortcut.
#pragma once

#include "parse_flow.h"
#include "slots.h"

HOT bool guard_has(__u32 guard, __u32 head, const __u32 feature, __u64 value) {
    const __u32 bits = weft_guard_bits(feature, value);
    return head & feature && (guard & bits) == bits;
}

// Null for other protocols than TCP and UDP, and for fragments, options and extension headers.
HOT const __be16* plain_ports(const struct iphdr* ipv4, const void* end,
                              const struct packet* packet) {
    const __u32 size = is_ipv4(packet) ? sizeof(*ipv4) : sizeof(struct ipv6hdr);
    const __be16* ports = (const void*)ipv4 + size;
    if (unlikely((const void*)(ports + 2) > end || packet->ip_length < size + 4)) {
        return NULL;
    }
    if (unlikely(is_ipv4(packet) &&
                 (ipv4->ihl != 5 ||
                  ipv4->frag_off & bpf_htons(IPV4_MORE_FRAGMENTS | IPV4_FRAGMENT_OFFSET)))) {
        return NULL;
    }
    const __u8 protocol = is_ipv4(packet) ? ipv4->protocol : ((const struct ipv6hdr*)ipv4)->nexthdr;
    return protocol == IPPROTO_TCP || protocol == IPPROTO_UDP ? ports : NULL;
}

HOT bool passes_guard(struct xdp_md* ctx, const struct packet* packet, const void* header,
                      struct entry entry, const bool under_teid) {
    if (likely(!(entry.head & WEFT_HEAD_GUARDS))) {
        return true;
    }
    const struct weft_rule* rule = &entry.slot->shortcut;
    const __u32 guard = rule->action == WEFT_ACTION_TUNNEL ? READ_ONCE(rule->ue_ipv4) : rule->teid;
    const __u64 remote = under_teid ? packet->destination : packet->source;
    const __be16* ports = plain_ports(header, frame_end(ctx), packet);
    return ports &&
           !guard_has(guard, entry.head, WEFT_GUARD_REMOTE_BLOCK,
                      remote >> (is_ipv4(packet) ? 8 : 16)) &&
           !guard_has(guard, entry.head, WEFT_GUARD_REMOTE_PORT, bpf_ntohs(ports[under_teid])) &&
           !guard_has(guard, entry.head, WEFT_GUARD_LOCAL_PORT, bpf_ntohs(ports[!under_teid]));
}
