// The XDP half of replication. XDP cannot give each copy a header of its own, so it leaves the user
// packet to TC, behind what it has learned about it.
#pragma once

#include "account.h"
#include "checksum.h"
#include "keys.h"
#include "transmit.h"

struct replication_job {
    __u8 not_ip; // zero, so that GRO leaves the frame alone
    __u8 class;
    __u16 body_sum; // of the user packet; of a frame, from its EtherType on
    __u32 meter;    // of the first pass
    struct key_cursor cursor;
    __u64 source;
    __u64 destination;
    struct sender sender;
    struct frame frame;
    __u32 length;
    struct flow flow;
};

HOT bool may_flood(__u32 session) {
    struct weft_member* member = element(&weft_members, session);
    return !settings.floods_per_second || !member ||
           within_rate(&member->next_flood_ns, settings.floods_per_second, NANOSECONDS);
}

// Follows a search in `network` on `side`, whose flow is still at hand.
COLD int hand_over_for_copies(struct xdp_md* ctx, const struct packet* packet, __u32 network,
                              __u32 side) {
    const struct flow* flow = element(&weft_flow, 0);
    if (!packet || !flow) {
        return DROP(internal_error);
    }
    const __u32 skipped = is_ethernet(packet) ? addresses_and_tags(&packet->frame) : 0;
    const __u16 body_sum = sum_frame(ctx, packet->offset + skipped, packet->length - skipped);
    const int outcome =
        reframe(ctx, packet, sizeof(struct handover) + sizeof(struct replication_job));
    struct handover* handover = frame_start(ctx);
    struct replication_job* job = (void*)(handover + 1);
    if (outcome || (void*)(job + 1) > frame_end(ctx)) {
        return DROP(no_headroom);
    }
    write_handover(handover, HANDOVER_COPIES, 0, bpf_htons(ETH_P_IP));
    job->not_ip = 0;
    job->class = packet->class;
    job->body_sum = body_sum;
    job->meter = packet->meters[0];
    job->cursor = (struct key_cursor){.network = network, .side = side, .last_stage = BY_NOTHING};
    job->source = packet->source;
    job->destination = packet->destination;
    job->sender = packet->sender;
    job->frame = packet->frame;
    job->length = packet->length;
    job->flow = *flow;
    return XDP_PASS;
}
