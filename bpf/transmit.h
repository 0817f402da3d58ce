// Gives the user packet new headers' room, then a link header, and sends it.
#pragma once

#include "handover.h"
#include "inspect.h"

// A hop as it was at one moment: the agent may change the record while the packet is built.
struct egress {
    __u64 destination_mac;
    __u64 source_mac;
    __u32 ifindex; // zero hands the frame over to TC
    __u32 vlan;
    __u32 handover_kind;
    __u32 handover_index;
};

HOT struct egress egress_through(const struct weft_hop* hop, __u32 index) {
    const __u64 destination_mac = READ_ONCE(hop->destination_mac.word);
    const __u32 ifindex = likely(destination_mac) ? READ_ONCE(hop->outlet.ifindex) : 0;
    return (struct egress){
        .destination_mac = destination_mac,
        .source_mac = hop->source_mac.word,
        .ifindex = ifindex,
        .vlan = likely(ifindex) ? hop->outlet.vlan : 0,
        .handover_kind = HANDOVER_HOP,
        .handover_index = index,
    };
}

HOT __u32 link_header_size(const struct egress* egress) {
    return unlikely(egress->vlan) ? ETH_HLEN + sizeof(struct vlan_tag) : ETH_HLEN;
}

// Makes the frame `headers` octets followed by the user packet, with no padding after it.
HOT int reframe(struct xdp_md* ctx, const struct packet* packet, __u32 headers) {
    const int padding =
        (int)offset_of(ctx, frame_end(ctx)) - (int)(packet->offset + packet->length);
    if (unlikely(padding > 0)) {
        bpf_xdp_adjust_tail(ctx, -padding);
    }
    return unlikely(bpf_xdp_adjust_head(ctx, (int)packet->offset - (int)headers))
               ? DROP(no_headroom)
               : CONTINUE;
}

// Returns the place after the header, or null if the frame is too short.
HOT void* fill_link_header(struct xdp_md* ctx, const struct egress* egress, __be16 ethertype) {
    void* start = frame_start(ctx);
    struct vlan_tag* tag = start + ETH_HLEN;
    if (unlikely((void*)(tag + 1) > frame_end(ctx))) {
        return NULL;
    }
    // Each word's last two octets are overwritten by the next field.
    *(volatile __u64*)start = egress->destination_mac;
    *(volatile __u64*)(start + ETH_ALEN) = egress->source_mac;
    volatile __be16* type = start + 2UL * ETH_ALEN;
    if (likely(!egress->vlan)) {
        *type = ethertype;
        return tag;
    }
    *type = bpf_htons(ETH_P_8021Q);
    tag->control = bpf_htons(egress->vlan);
    tag->ethertype = ethertype;
    return tag + 1;
}

HOT int transmit(struct xdp_md* ctx, const struct egress* egress, __be16 ethertype) {
    if (likely(egress->ifindex)) {
        return fill_link_header(ctx, egress, ethertype) ? redirect(egress->ifindex)
                                                        : DROP(malformed_packet);
    }
    struct ethhdr* ethernet = frame_start(ctx);
    if ((void*)(ethernet + 1) + sizeof(struct vlan_tag) > frame_end(ctx)) {
        return DROP(malformed_packet);
    }
    struct weft_trace* trace = find_trace();
    if (trace && egress->handover_kind == HANDOVER_HOP) {
        trace->hop = egress->handover_index;
    }
    write_handover((void*)ethernet, egress->handover_kind, egress->handover_index, ethertype);
    return XDP_PASS;
}
