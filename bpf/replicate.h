// The TC half of replication: finds every rule that a packet falls under (TS 23.501 5.8.2.13.3).
#pragma once

#include <linux/pkt_cls.h>

#include "classify.h"
#include "copy.h"
#include "walk.h"

enum { MAX_REPLICATION_STEPS = 1 << 17 };

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct replication);
} weft_copies SEC(".maps");

HOT bool is_from_own_address(const struct weft_pdr* pdr, const struct packet* packet) {
    return pdr->copying & WEFT_COPY_NOT_FROM_UE &&
           packet->source == (is_ipv4(packet) ? pdr->rule.ue_ipv4 : pdr->rule.ue_ipv6);
}

// Sessions are not ordered among themselves, so the one rule without carry-on that may apply does
// not keep other sessions' rules with carry-on from their copies.
HOT bool applies(struct replication* copying, const struct weft_pdr* pdr) {
    const struct weft_rule* rule = &pdr->rule;
    const bool is_final = !(pdr->copying & (WEFT_COPY_CARRY_ON | WEFT_COPY_SHARED)) &&
                          rule->action != WEFT_ACTION_DROP;
    if (rule->session == copying->blocked_session || rule->session == copying->final_session ||
        (is_final && copying->final_session) || rule->action == WEFT_ACTION_INTERNAL ||
        is_from_own_address(pdr, &copying->packet) ||
        returns_to_sender(&copying->packet.sender, rule)) {
        return false;
    }
    if (rule->action == WEFT_ACTION_ROUTE && !is_ethernet(&copying->packet) &&
        is_for_the_link(&copying->packet)) {
        return false;
    }
    if (copying->spent_quota && rule->meter == copying->diverted_meter &&
        pdr->spent_quota != copying->spent_quota) {
        return false;
    }
    copying->diverted_meter = rule->meter;
    copying->spent_quota = pdr->spent_quota;
    // A route to a peer may cover a broadcast address, but serves only where nothing else does.
    if (rule->action == WEFT_ACTION_TUNNEL && !(rule->flags & WEFT_RULE_PDU_SESSION)) {
        if (!(pdr->copying & WEFT_COPY_ONE_TO_MANY) &&
            (copying->sent_to_a_peer ||
             copying->packet.sender.origin & (WEFT_FROM_N19 | WEFT_FROM_BORDER))) {
            return false;
        }
        copying->sent_to_a_peer = true;
    }
    if (!(pdr->copying & WEFT_COPY_CARRY_ON)) {
        copying->blocked_session = rule->session;
        copying->final_session = is_final ? rule->session : copying->final_session;
    }
    return rule->action != WEFT_ACTION_ROUTE || !copying->sent_to_n6++;
}

HOT int send_copy(struct __sk_buff* skb, struct replication* copying, const struct weft_pdr* pdr) {
    if (unlikely(pdr->rule.action != WEFT_ACTION_TUNNEL)) {
        return pdr->rule.action == WEFT_ACTION_ROUTE ? copy_to_n6(skb, copying, &pdr->rule)
                                                     : DROP(internal_error);
    }
    return unlikely(pdr->redundancy & WEFT_DUPLICATE || pdr->has_paging_policy)
               ? copy_with_long_container(skb, copying, pdr)
               : copy_to_tunnel(skb, copying, &pdr->rule);
}

HOT void make_copy(struct __sk_buff* skb, struct replication* copying, const struct weft_pdr* pdr,
                   bool is_admitted) {
    const int judgement =
        is_admitted ? CONTINUE : judge(&pdr->rule, &copying->packet.sender, copying->job.length);
    int length = judgement;
    if (!is_admitted) {
        trace_rule(pdr, judgement, true);
    }
    if (likely(judgement == CONTINUE)) {
        length = send_copy(skb, copying, pdr);
    } else if (judgement == WAIT) {
        length = copy_to_buffer(skb, copying, pdr);
    }
    if (likely(length > 0)) {
        charge_meter(pdr->rule.meter, length);
        count_way(pdr->rule.action == WEFT_ACTION_ROUTE ? WEFT_WAY_UPLINK : WEFT_WAY_SWITCHED,
                  length);
    } else if (length < 0) {
        count_drop_in_tc(skb, -length);
        copying->reason = WEFT_DROP_none;
    }
    if (unlikely(length < 0 && judgement != CONTINUE)) {
        count_refusal(pdr->rule.meter, copying->job.length);
    }
    if (length > 0 && is_captured(pdr->rule.session)) {
        capture_in_tc(skb, WEFT_CAPTURED_OUT, 0);
    }
    copying->copies += length >= 0;
}

// Returns whether there is more to do.
COLD int replicate_once(struct __sk_buff* skb, struct replication* copying) {
    if (!copying) {
        return false;
    }
    if (!copying->step) {
        const int slot = next_key(&copying->job.cursor, &copying->packet, &copying->job.flow);
        copying->step = head_of(slot, true) & WEFT_HEAD_STEP;
        return slot != NO_MORE_KEYS;
    }
    // Most steps here are rules that match, which need no walk.
    const struct weft_step* step = find_step(copying->step);
    if (!step || step->on_match || !pdr_matches(&step->pdr, &copying->packet)) {
        const int match = walk_from(&copying->packet, &copying->job.flow, copying->step);
        step = match ? find_step(match) : NULL;
    }
    copying->step = step ? READ_ONCE(step->on_miss) : 0;
    if (step && applies(copying, &step->pdr)) {
        make_copy(skb, copying, &step->pdr, false);
    }
    return true;
}

struct replicator {
    struct __sk_buff* skb;
    struct replication* copying;
};

static long replicate_step(__u32 iteration __attribute__((unused)), struct replicator* replicator) {
    long done = replicate_once(replicator->skb, replicator->copying) == 0;
    barrier_var(done);
    return done & 1;
}

COLD int start_replication(struct __sk_buff* skb, struct replication* copying) {
    const __u32 start = sizeof(struct handover) + sizeof(struct replication_job);
    if (!copying ||
        bpf_skb_load_bytes(skb, sizeof(struct handover), &copying->job, sizeof(copying->job))) {
        return DROP(internal_error);
    }
    const struct replication_job* job = &copying->job;
    __builtin_memset(&copying->packet, 0,
                     offsetof(struct replication, original) - offsetof(struct replication, packet));
    copying->packet.source = job->source;
    copying->packet.destination = job->destination;
    copying->packet.class = job->class;
    copying->packet.length = job->length;
    copying->packet.sender = job->sender;
    copying->packet.frame = job->frame;
    const __u32 link = is_ethernet(&copying->packet) ? addresses_and_tags(&job->frame) : 0;
    copying->header_size = start + link;
    copying->body_size = job->length - link;
    copying->reason = WEFT_DROP_no_receiver;
    if (link &&
        bpf_skb_load_bytes(skb, start, copying->original, addresses_and_tags(&job->frame))) {
        return DROP(internal_error);
    }
    return skb->gso_size ? DROP(merged_frame) : CONTINUE;
}

// The original is used up either way.
HOT int replicate(struct __sk_buff* skb, __u32 kind) {
    struct replicator replicator = {.skb = skb, .copying = element(&weft_copies, 0)};
    const struct replication* copying = replicator.copying;
    const int outcome = copying ? start_replication(skb, replicator.copying) : DROP(internal_error);
    if (outcome || !copying) {
        count_drop_in_tc(skb, -outcome);
        return TC_ACT_SHOT;
    }
    if (kind == HANDOVER_TWINS) {
        make_copy(skb, replicator.copying, &copying->job.pdr, true);
    } else {
        bpf_loop(MAX_REPLICATION_STEPS, replicate_step, &replicator, 0);
    }
    if (copying->copies) {
        charge_meter(copying->job.meter, copying->job.length);
    } else {
        count_drop_in_tc(skb, copying->reason);
    }
    return TC_ACT_STOLEN;
}
