// A router's duties towards the user packet: TTL, MTU and, on request, the TCP MSS.
#pragma once

#include "checksum.h"
#include "parse_flow.h"
#include "punt.h"
#include "transmit.h"

enum {
    TCP_HEADER = 20,
    TCP_DATA_OFFSET = 12,
    TCP_FLAGS = 13,
    TCP_CHECKSUM = 16,
    TCP_MAX_OPTIONS = 40,
    TCP_SYN = 0x02,
    TCP_OPTION_END = 0,
    TCP_OPTION_NOP = 1,
    TCP_OPTION_MSS = 2,
};

struct mss_option {
    __u8 kind;
    __u8 length;
    __be16 mss;
};

// Returns the frame offset of the MSS option among those from `offset` to `end`, or zero.
HOT __u32 find_mss(struct xdp_md* ctx, __u32 offset, __u32 end, struct mss_option* option) {
    for (int i = 0; i < TCP_MAX_OPTIONS && offset + sizeof(*option) <= end; i++) {
        if (bpf_xdp_load_bytes(ctx, offset, option, sizeof(*option)) ||
            option->kind == TCP_OPTION_END) {
            break;
        }
        if (option->kind == TCP_OPTION_MSS) {
            return option->length == sizeof(*option) ? offset : 0;
        }
        offset += option->kind == TCP_OPTION_NOP ? 1 : option->length;
    }
    return 0;
}

COLD int clamp_mss(struct xdp_md* ctx, const struct packet* packet) {
    const struct flow* flow = packet ? flow_of(ctx, packet) : NULL;
    if (!flow || flow->transport.protocol != IPPROTO_TCP || !flow->transport.offset) {
        return CONTINUE;
    }
    const __u32 start = packet->offset + flow->transport.offset;
    __u8* tcp = header_at(ctx, start, TCP_HEADER);
    if (!tcp || !(tcp[TCP_FLAGS] & TCP_SYN)) {
        return CONTINUE;
    }
    const __u32 end = start + (tcp[TCP_DATA_OFFSET] >> 4) * 4;
    if (end > packet->offset + packet->length) {
        return CONTINUE;
    }
    struct mss_option option = {};
    const __u32 offset = find_mss(ctx, start + TCP_HEADER, end, &option);
    const __u16 limit =
        settings.tcp_mss - (is_ipv4(packet) ? 0 : sizeof(struct ipv6hdr) - sizeof(struct iphdr));
    if (!offset || bpf_ntohs(option.mss) <= limit) {
        return CONTINUE;
    }
    const __be16 before = option.mss;
    option.mss = bpf_htons(limit);
    // A field at an odd offset enters the sum with its octets swapped.
    const bool odd = (offset - start) & 1;
    replace_in_checksum((__sum16*)&tcp[TCP_CHECKSUM], odd ? __builtin_bswap16(before) : before,
                        odd ? __builtin_bswap16(option.mss) : option.mss);
    bpf_xdp_store_bytes(ctx, offset, &option, sizeof(option));
    return CONTINUE;
}

COLD int expire(struct xdp_md* ctx, const struct packet* packet) {
    if (packet) {
        notify(ctx, packet, WEFT_EVENT_TTL_EXPIRED, 0);
    }
    return DROP(ttl_expired);
}

HOT bool has_hops_left(const struct iphdr* ipv4, const struct packet* packet) {
    return (is_ipv4(packet) ? ipv4->ttl : ((const struct ipv6hdr*)ipv4)->hop_limit) > 1;
}

HOT void decrement_ttl(struct iphdr* ipv4, const struct packet* packet) {
    if (likely(is_ipv4(packet))) {
        ipv4->ttl--;
        const __u32 checksum = ipv4->check + bpf_htons(0x0100);
        ipv4->check = checksum + ((checksum + 1) >> 16);
    } else {
        ((struct ipv6hdr*)ipv4)->hop_limit--;
    }
}

// Whether clamp_mss() could find anything to do, judged without walking any header.
HOT bool may_need_clamping(const struct iphdr* ipv4, const struct xdp_md* ctx,
                           const struct packet* packet) {
    if (!settings.tcp_mss) {
        return false;
    }
    const struct ipv6hdr* ipv6 = (const void*)ipv4;
    const __u8 protocol = is_ipv4(packet) ? ipv4->protocol : ipv6->nexthdr;
    const __u8* tcp = is_ipv4(packet) ? (const void*)(ipv4 + 1) : (const void*)(ipv6 + 1);
    return protocol != IPPROTO_UDP &&
           (protocol != IPPROTO_TCP || (is_ipv4(packet) && ipv4->ihl != 5) ||
            (const void*)(tcp + TCP_HEADER) > frame_end(ctx) || tcp[TCP_FLAGS] & TCP_SYN);
}

// Makes this UPF one hop on the packet's way.
HOT int take_hop(struct xdp_md* ctx, const struct packet* packet) {
    struct iphdr* header = header_at(ctx, packet->offset, sizeof(*header));
    if (!header) {
        return DROP(malformed_packet);
    }
    if (!has_hops_left(header, packet)) {
        return expire(ctx, packet);
    }
    decrement_ttl(header, packet);
    return settings.tcp_mss ? clamp_mss(ctx, packet) : CONTINUE;
}

// An offload that merges TCP segments leaves just the pseudo-header's sum in the checksum field.
HOT bool has_unfinished_checksum(struct xdp_md* ctx, const struct packet* packet) {
    __u64 sum = bpf_htons(IPPROTO_TCP);
    const __u8* tcp = NULL;
    if (is_ipv4(packet)) {
        const struct iphdr* ip = header_at(ctx, packet->offset, sizeof(*ip) + TCP_HEADER);
        if (!ip || ip->protocol != IPPROTO_TCP) {
            return false;
        }
        sum += (__u64)ip->saddr + ip->daddr + bpf_htons(packet->length - sizeof(*ip));
        tcp = (const void*)(ip + 1);
    } else {
        const struct ipv6hdr* ip = header_at(ctx, packet->offset, sizeof(*ip) + TCP_HEADER);
        if (!ip || ip->nexthdr != IPPROTO_TCP) {
            return false;
        }
        sum += sum_words(&ip->saddr, 2 * sizeof(ip->saddr)) + ip->payload_len;
        tcp = (const void*)(ip + 1);
    }
    return fold(sum) == *(const __u16*)&tcp[TCP_CHECKSUM];
}

HOT bool is_merged(struct xdp_md* ctx, const struct packet* packet) {
    return !packet->gtpu && !(packet->flags & PACKET_FROM_AGENT) &&
           (packet->length > packet->ingress_mtu || has_unfinished_checksum(ctx, packet));
}

// No such frame was on the wire: generic XDP runs after offloads. Only TC can see the size of the
// segments that it stands for.
COLD int hand_over_merged(struct xdp_md* ctx, const struct packet* packet) {
    if (!packet) {
        return DROP(internal_error);
    }
    const struct egress egress = {.handover_kind = HANDOVER_MERGED,
                                  .handover_index = packet->reply.network};
    const int outcome = reframe(ctx, packet, ETH_HLEN);
    return outcome ? outcome : transmit(ctx, &egress, ethertype_of(family_of(packet)));
}

// For a routed packet longer than `mtu`. Returns CONTINUE if it is for Weft to fragment.
COLD int refuse_oversize(struct xdp_md* ctx, const struct packet* packet, __u32 mtu) {
    const struct iphdr* ipv4 = packet ? header_at(ctx, packet->offset, sizeof(*ipv4)) : NULL;
    if (!ipv4) {
        return DROP(malformed_packet);
    }
    if (is_merged(ctx, packet)) {
        return hand_over_merged(ctx, packet);
    }
    // RFC 2473 7.1: a tunnel must carry 1280 octets of IPv6, whatever that takes.
    if (is_ipv4(packet) ? !(ipv4->frag_off & bpf_htons(IPV4_DONT_FRAGMENT))
                        : packet->length <= IPV6_MIN_LINK_MTU) {
        return CONTINUE;
    }
    notify(ctx, packet, WEFT_EVENT_TOO_BIG,
           !is_ipv4(packet) && mtu < IPV6_MIN_LINK_MTU ? IPV6_MIN_LINK_MTU : mtu);
    return DROP(too_big);
}
