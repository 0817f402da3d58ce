// Reads the header of an Ethernet user packet.
#pragma once

#include "packet.h"

HOT __u64 read_mac(const __u8* octets) {
    return (__u64)bpf_ntohs(*(const __be16*)octets) << 32 | bpf_ntohl(*(const __be32*)(octets + 2));
}

HOT void write_mac(__u8* octets, __u64 mac) {
    *(__be16*)octets = bpf_htons(mac >> 32);
    *(__be16*)(octets + 2) = bpf_htons(mac >> 16);
    *(__be16*)(octets + 4) = bpf_htons(mac);
}

HOT bool is_group_mac(__u64 mac) {
    return mac >> 40 & 1;
}

HOT __u32 vlans_of(const struct frame* frame) {
    return (frame->s_tag & VLAN_ID_MASK) << 12 | (frame->c_tag & VLAN_ID_MASK);
}

// `packet->length` is the frame's. Of two tags the outer is the S-TAG, whatever its TPID.
HOT int parse_ethernet(const __u8* header, const void* end, struct packet* packet) {
    if (unlikely((const void*)(header + ETH_HLEN) > end || packet->length < ETH_HLEN)) {
        return DROP(truncated_frame);
    }
    packet->destination = read_mac(header);
    packet->source = read_mac(header + ETH_ALEN);
    packet->class = is_group_mac(packet->destination) ? WEFT_CLASS_ETHERNET_MULTICAST
                                                      : WEFT_CLASS_ETHERNET_UNICAST;
    struct frame frame = {.ethertype = bpf_ntohs(*(const __be16*)(header + 2 * ETH_ALEN))};
#pragma unroll
    for (__u32 i = 0; i < 2; i++) {
        if (likely(frame.ethertype != ETH_P_8021Q && frame.ethertype != ETH_P_8021AD)) {
            break;
        }
        const struct vlan_tag* tag = (const struct vlan_tag*)(header + ETH_HLEN) + i;
        if ((const void*)(tag + 1) > end || packet->length < ETH_HLEN + (i + 1) * sizeof(*tag)) {
            return DROP(truncated_frame);
        }
        const __u32 control = WEFT_TAG_PRESENT | bpf_ntohs(tag->control);
        if (i == 0 && frame.ethertype == ETH_P_8021AD) {
            frame.s_tag = control;
        } else {
            frame.s_tag |= frame.c_tag;
            frame.c_tag = control;
        }
        frame.ethertype = bpf_ntohs(tag->ethertype);
        frame.tags++;
    }
    packet->frame = frame;
    return unlikely(!packet->source || is_group_mac(packet->source)) ? DROP(multicast_source)
                                                                     : CONTINUE;
}

COLD int read_ethernet(struct xdp_md* ctx, struct packet* packet) {
    const __u8* header = packet ? header_at(ctx, packet->offset, ETH_HLEN) : NULL;
    return header ? parse_ethernet(header, frame_end(ctx), packet) : DROP(truncated_frame);
}
