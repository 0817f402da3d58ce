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
    union {
        struct flow flow;    // for HANDOVER_COPIES
        struct weft_pdr pdr; // for HANDOVER_TWINS
    };
};

HOT bool may_flood(__u32 session) {
    struct weft_member* member = element(&weft_members, session);
    return !settings.floods_per_second || settings.explains || !member ||
           within_rate(&member->next_flood_ns, settings.floods_per_second, NANOSECONDS);
}

// Returns null if there is no room for it.
HOT struct replication_job* prepend_job(struct xdp_md* ctx, const struct packet* packet,
                                        __u16 kind) {
    const __u32 skipped = is_ethernet(packet) ? addresses_and_tags(&packet->frame) : 0;
    const __u16 body_sum = sum_frame(ctx, packet->offset + skipped, packet->length - skipped);
    const int outcome =
        reframe(ctx, packet, sizeof(struct handover) + sizeof(struct replication_job));
    struct handover* handover = frame_start(ctx);
    struct replication_job* job = (void*)(handover + 1);
    if (outcome || (void*)(job + 1) > frame_end(ctx)) {
        return NULL;
    }
    write_handover(handover, kind, 0, bpf_htons(ETH_P_IP));
    job->not_ip = 0;
    job->class = packet->class;
    job->body_sum = body_sum;
    job->meter = packet->meters[0];
    job->source = packet->source;
    job->destination = packet->destination;
    job->sender = packet->sender;
    job->frame = packet->frame;
    job->length = packet->length;
    return job;
}

// Follows a search in `network` on `side`, whose flow is still at hand.
COLD int hand_over_for_copies(struct xdp_md* ctx, const struct packet* packet, __u32 network,
                              __u32 side) {
    const struct flow* flow = element(&weft_flow, 0);
    struct replication_job* job = packet && flow ? prepend_job(ctx, packet, HANDOVER_COPIES) : NULL;
    if (!job) {
        return DROP(no_headroom);
    }
    job->cursor = (struct key_cursor){.network = network, .side = side, .last_stage = BY_NOTHING};
    job->flow = *flow;
    return XDP_PASS;
}

// For a packet that its last rule sends down two tunnels.
COLD int hand_over_for_twins(struct xdp_md* ctx, const struct packet* packet,
                             const struct weft_pdr* pdr) {
    struct replication_job* job = packet && pdr ? prepend_job(ctx, packet, HANDOVER_TWINS) : NULL;
    if (!job) {
        return DROP(no_headroom);
    }
    job->meter = packet->flags & PACKET_SECOND_PASS ? packet->meters[0] : NO_METER;
    job->pdr = *pdr;
    job->pdr.rule.tagging = (struct weft_tagging){}; // that is done
    if (!(pdr->rule.flags & WEFT_RULE_REMARK) && packet->qfi) {
        job->pdr.rule.qfi = (pdr->rule.qfi & GTPU_RQI) | packet->qfi;
    }
    return XDP_PASS;
}
