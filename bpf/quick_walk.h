// Walks a short decision graph for a plain TCP or UDP packet, without the pipeline's state.
#pragma once

#include "match.h"

enum { MAX_QUICK_STEPS = 20 };

HOT __u8 protocol_of(const struct iphdr* ipv4, const struct packet* packet) {
    return is_ipv4(packet) ? ipv4->protocol : ((const struct ipv6hdr*)ipv4)->nexthdr;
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
    const __u8 protocol = protocol_of(ipv4, packet);
    return protocol == IPPROTO_TCP || protocol == IPPROTO_UDP ? ports : NULL;
}

HOT bool read_plain_flow(const struct iphdr* ipv4, const void* end, const struct packet* packet,
                         struct flow* flow) {
    const struct ipv6hdr* ipv6 = (const void*)ipv4;
    const __be16* ports = plain_ports(ipv4, end, packet);
    if (unlikely(!ports)) {
        return false;
    }
    if (is_ipv4(packet)) {
        // Written as in_prefix() reads them, or the load would wait for the stores.
        *(__u64*)&flow->datagram.source = ipv4->saddr;
        *(__u64*)&flow->datagram.destination = ipv4->daddr;
        flow->tos = ipv4->tos;
        flow->transport.protocol = ipv4->protocol;
    } else {
        const __u32 first = bpf_ntohl(*(const __be32*)ipv6);
        __builtin_memcpy(&flow->datagram.source, &ipv6->saddr, 2 * sizeof(ipv6->saddr));
        flow->tos = first >> 20;
        flow->flow_label = first & FLOW_LABEL_MASK;
        flow->transport.protocol = ipv6->nexthdr;
    }
    flow->class = packet->class;
    flow->transport.has = WEFT_FILTER_PORTS;
    flow->transport.source_port = bpf_ntohs(ports[0]);
    flow->transport.destination_port = bpf_ntohs(ports[1]);
    return true;
}

// A spent quota refuses the packet, and the pipeline then finds the rule for that.
HOT bool admits_quickly(const struct weft_pdr* pdr, const struct packet* packet, __u32 qfi) {
    return has_ue_address(&pdr->rule, packet) && pdr->qfis >> qfi & 1 && !pdr->spent_quota;
}

HOT bool fits_a_shortcut(const struct weft_pdr* pdr) {
    return !pdr->copying && !pdr->redundancy && !pdr->has_paging_policy;
}

HOT int walk_quickly(const struct iphdr* header, const void* end, const struct packet* packet,
                     __u32 index, __u32 qfi) {
    struct flow flow = {};
    if (unlikely(!read_plain_flow(header, end, packet, &flow))) {
        return 0;
    }
    // A graph's steps are nearly always in one chunk.
    const __u32 first_chunk = index / WEFT_CHUNK_RECORDS;
    void* chunk = element(&weft_steps, first_chunk);
    if (unlikely(!chunk)) {
        return 0;
    }
#pragma nounroll
    for (int i = 0; i < MAX_QUICK_STEPS; i++) {
        const struct weft_step* step = likely(index && index / WEFT_CHUNK_RECORDS == first_chunk)
                                           ? element(chunk, index % WEFT_CHUNK_RECORDS)
                                           : NULL;
        if (unlikely(!step)) {
            break;
        }
        if (step->on_match) {
            index =
                filter_matches(&step->filter, &flow) ? step->on_match : READ_ONCE(step->on_miss);
        } else if (admits_quickly(&step->pdr, packet, qfi)) {
            return fits_a_shortcut(&step->pdr) ? (int)index : 0;
        } else {
            index = READ_ONCE(step->on_miss);
        }
    }
    return 0;
}

// Returns the step of the first rule that the IP packet at `offset` matches, whatever its origin.
// Zero leaves the packet to the pipeline.
COLD int quick_match(struct xdp_md* ctx, __u32 offset, __u32 first_step, __u32 qfi) {
    const struct iphdr* header = header_at(ctx, offset, sizeof(*header));
    struct packet packet = {};
    if (unlikely(!header)) {
        return 0;
    }
    parse_ip(header, frame_end(ctx), &packet);
    qfi &= GTPU_QFI_MASK;
    if (likely(packet.class == WEFT_CLASS_IPV4_UNICAST)) {
        return walk_quickly(header, frame_end(ctx), &packet, first_step, qfi);
    }
    return packet.class == WEFT_CLASS_IPV6_UNICAST
               ? walk_quickly(header, frame_end(ctx), &packet, first_step, qfi)
               : 0;
}

HOT const struct weft_rule* rule_by_filters(struct xdp_md* ctx, const struct packet* packet,
                                            __u32 first_step, __u32 qfi) {
    const int match = first_step ? quick_match(ctx, packet->offset, first_step, qfi) : 0;
    const struct weft_step* step = match ? stored_step(match) : NULL;
    if (!step) {
        return NULL;
    }
    barrier_var(step); // or the compiler adds the member's offset before the test for null
    return &step->pdr.rule;
}
