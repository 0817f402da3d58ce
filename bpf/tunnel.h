// Sends the user packet into a GTP-U tunnel.
#pragma once

#include "account.h"
#include "ip_hop.h"
#include "relay_header.h"
#include "transmit.h"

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

// The caller has checked that the frame holds these two headers.
HOT int write_udp_and_gtpu(struct xdp_md* ctx, struct udphdr* udp, const struct weft_rule* rule,
                           const struct gtpu_tail* tail, __u32 udp_length) {
    struct gtpu_header* gtpu = (void*)(udp + 1);
    *(__be32*)udp = bpf_htonl(GTPU_PORT << 16 | GTPU_PORT);
    udp->len = bpf_htons(udp_length);
    udp->check = 0;
    gtpu->flags = GTPU_VERSION_1 | tail->flags;
    gtpu->type = GTPU_G_PDU;
    gtpu->length = bpf_htons(udp_length - UDP_AND_GTPU);
    gtpu->teid = bpf_htonl(rule->teid);
    if (likely(tail->container)) {
        __be32* words = (void*)(gtpu + 1);
        if (unlikely((void*)(words + 2) > frame_end(ctx))) {
            return DROP(internal_error);
        }
        words[0] = bpf_htonl(GTPU_EXTENSION_CONTAINER);
        words[1] = tail->container;
        return CONTINUE;
    }
    return tail->length ? store_relay_tail(ctx, offset_of(ctx, gtpu + 1), tail->length) : CONTINUE;
}

HOT int write_over_ipv4(struct xdp_md* ctx, __u32 offset, const struct weft_path* path,
                        const struct weft_rule* rule, const struct gtpu_tail* tail,
                        __u32 udp_length) {
    __be32* ip = header_at(ctx, offset, sizeof(struct iphdr) + UDP_AND_GTPU);
    if (unlikely(!ip)) {
        return DROP(internal_error);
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
    return write_udp_and_gtpu(ctx, (void*)&ip[5], rule, tail, udp_length);
}

// RFC 8200 8.1 makes the UDP checksum mandatory. `user_sum` is the user packet's share of it.
HOT int write_over_ipv6(struct xdp_md* ctx, __u32 offset, const struct weft_path* path,
                        const struct weft_rule* rule, const struct gtpu_tail* tail,
                        __u32 udp_length, __u16 user_sum) {
    struct ipv6hdr* ip = header_at(ctx, offset, sizeof(*ip) + UDP_AND_GTPU);
    if (unlikely(!ip)) {
        return DROP(internal_error);
    }
    *(__be32*)ip = bpf_htonl(6U << 28 | (__u32)rule->tos << 20);
    ip->payload_len = bpf_htons(udp_length);
    ip->nexthdr = IPPROTO_UDP;
    ip->hop_limit = OUTER_TTL;
    __builtin_memcpy(&ip->saddr, &path->local, sizeof(ip->saddr));
    __builtin_memcpy(&ip->daddr, &path->remote, sizeof(ip->daddr));
    struct udphdr* udp = (void*)(ip + 1);
    const int outcome = write_udp_and_gtpu(ctx, udp, rule, tail, udp_length);
    if (unlikely(outcome)) {
        return outcome;
    }
    __u64 sum = (__u64)path->address_sum + bpf_htons(IPPROTO_UDP) + bpf_htons(udp_length) +
                sum_words(udp, UDP_AND_GTPU) + user_sum;
    if (likely(tail->container)) {
        sum += (__u64)bpf_htonl(GTPU_EXTENSION_CONTAINER) + tail->container;
    } else if (tail->length) {
        sum += sum_frame(ctx, offset + sizeof(*ip) + UDP_AND_GTPU, tail->length);
    }
    const __u16 checksum = ~fold(sum);
    udp->check = checksum ? checksum : 0xffff;
    return CONTINUE;
}

HOT __u32 tunnel_overhead(const __u32 family, const struct gtpu_tail* tail) {
    return (family == WEFT_IPV4 ? sizeof(struct iphdr) : sizeof(struct ipv6hdr)) + UDP_AND_GTPU +
           tail->length;
}

// Leaves `link_header` octets free in front.
HOT int encapsulate(struct xdp_md* ctx, const struct packet* packet, const struct weft_path* path,
                    const __u32 family, const struct weft_rule* rule, const struct gtpu_tail* tail,
                    __u32 link_header) {
    const __u32 udp_length = UDP_AND_GTPU + tail->length + packet->length;
    const __u16 user_sum = family == WEFT_IPV6 ? sum_user_packet(ctx, packet) : 0;
    const int outcome = reframe(ctx, packet, link_header + tunnel_overhead(family, tail));
    if (unlikely(outcome)) {
        return outcome;
    }
    return family == WEFT_IPV4
               ? write_over_ipv4(ctx, link_header, path, rule, tail, udp_length)
               : write_over_ipv6(ctx, link_header, path, rule, tail, udp_length, user_sum);
}

COLD int encapsulate_any(struct xdp_md* ctx, const struct packet* packet,
                         const struct weft_rule* rule, const struct gtpu_tail* tail,
                         __u32 link_header) {
    const struct weft_path* path = rule ? element(&weft_paths, rule->target) : NULL;
    return packet && path && tail
               ? encapsulate(ctx, packet, path, path->family, rule, tail, link_header)
               : DROP(internal_error);
}

// TS 29.281 4.2.4: what cannot be refused is sent in fragments, which the agent's socket makes.
HOT int send_through_agent(struct xdp_md* ctx, const struct packet* packet,
                           const struct weft_rule* rule, const struct gtpu_tail* tail,
                           __u32 overhead) {
    const struct weft_event event = {.kind = WEFT_EVENT_SEND_GTPU,
                                     .length = overhead + packet->length};
    int outcome =
        event.length > 0xffff ? DROP(too_big) : encapsulate_any(ctx, packet, rule, tail, 0);
    outcome = outcome ? outcome : punt(ctx, &event, 0);
    if (outcome > 0) {
        charge(packet);
    }
    return outcome;
}

COLD int tunnel(struct xdp_md* ctx, const struct packet* packet, const struct weft_rule* rule) {
    const struct weft_path* path = rule ? element(&weft_paths, rule->target) : NULL;
    const __u32 hop_index = path ? READ_ONCE(path->hop) : WEFT_HOP_NONE;
    const struct weft_hop* hop = element(&weft_hops, hop_index);
    if (!packet || !path || !hop || hop_index == WEFT_HOP_NONE) {
        return DROP(no_route);
    }
    struct gtpu_tail tail = usual_tail(packet, rule);
    const bool relayed = packet->flags & PACKET_RELAYED;
    if (relayed && packet->flags & PACKET_RARE_HEADER) {
        const __u32 built = build_relay_tail(ctx, packet, rule);
        tail = (struct gtpu_tail){.flags = built & 0xff, .length = built >> 8};
    }
    const __u32 overhead = tunnel_overhead(path->family, &tail);
    if (overhead + packet->length > hop->mtu) {
        const int refusal = relayed || hop_index == WEFT_HOP_HOST
                                ? CONTINUE
                                : refuse_oversize(ctx, packet, hop->mtu - overhead);
        return refusal ? refusal : send_through_agent(ctx, packet, rule, &tail, overhead);
    }
    const struct egress egress = egress_through(hop, hop_index);
    const int outcome = encapsulate_any(ctx, packet, rule, &tail, link_header_size(&egress));
    if (outcome) {
        return outcome;
    }
    charge(packet);
    return transmit(ctx, &egress, ethertype_of(path->family));
}
