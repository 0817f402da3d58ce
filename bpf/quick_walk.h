// Walks a short decision graph for a plain TCP or UDP packet, without the pipeline's state.
#pragma once

#include "guard.h"
#include "match.h"

enum { MAX_QUICK_STEPS = 20, MAX_READ_AHEAD = 10 };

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

// A rule's filters usually lie in a row before it. Reading them ahead makes their cache misses
// overlap, which would otherwise come one after another.
HOT void read_ahead(void* chunk, __u32 first) {
    const struct weft_step* step = element(chunk, first % WEFT_CHUNK_RECORDS);
    const __u32 count = step && step->on_match > first + 1 ? step->on_match - first + 1 : 0;
#pragma nounroll
    for (__u32 i = 1; i <= MAX_READ_AHEAD && i <= count; i++) {
        step = element(chunk, (first + i) % WEFT_CHUNK_RECORDS);
        if (step) {
            (void)READ_ONCE(step->on_miss);
        }
    }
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
    read_ahead(chunk, index);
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
        } else if (has_ue_address(&step->pdr.rule, packet) && step->pdr.qfis >> qfi & 1 &&
                   !step->pdr.spent_quota) {
            // A spent quota refuses the packet, and the pipeline then finds the rule for that.
            return step->pdr.copying || step->pdr.redundancy || step->pdr.has_paging_policy
                       ? 0
                       : (int)index;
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
