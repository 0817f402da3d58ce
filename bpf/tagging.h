// Removes and inserts VLAN tags in an Ethernet user packet (TS 29.244 8.2.56, 8.2.64).
#pragma once

#include "parse_ethernet.h"

HOT __u32 tags_removed(const struct weft_tagging* tagging, const struct frame* frame) {
    return (tagging->removals < frame->tags ? tagging->removals : frame->tags) & 3;
}

// Only the addresses move. They may overwrite the tunnel's header, which has been read by now.
COLD int retag(struct xdp_md* ctx, struct packet* packet, const struct weft_tagging* tagging) {
    enum { ROOM = sizeof(tagging->inserted) };
    if (!packet || !tagging || !(tagging->insertions | tagging->removals)) {
        return CONTINUE;
    }
    if (packet->offset < ROOM) {
        if (bpf_xdp_adjust_head(ctx, -ROOM)) {
            return DROP(no_headroom);
        }
        packet->offset += ROOM;
    }
    const int growth = (tagging->insertions - (int)tags_removed(tagging, &packet->frame)) *
                       (int)sizeof(struct vlan_tag);
    packet->offset -= growth;
    packet->length += growth;
    packet->flags &= ~PACKET_RARE_HEADER;
    struct {
        __u8 addresses[2 * ETH_ALEN];
        __be32 tags[2];
    } header = {.tags = {tagging->inserted[0], tagging->inserted[1]}};
    write_mac(header.addresses, packet->destination);
    write_mac(header.addresses + ETH_ALEN, packet->source);
    __u64 size = sizeof(header.addresses) + tagging->insertions * sizeof(struct vlan_tag);
    barrier_var(size);
    return size > sizeof(header) || bpf_xdp_store_bytes(ctx, packet->offset, &header, size)
               ? DROP(internal_error)
               : read_ethernet(ctx, packet);
}
