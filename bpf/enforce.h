// Lets a packet that has found its rule go on, or drops it, or leaves it to the agent's buffer.
#pragma once

#include "account.h"
#include "ip_hop.h"

// Returns CONTINUE, WAIT, or a negated drop reason.
HOT int judge(const struct weft_rule* rule, const struct sender* sender, __u32 length) {
    if (rule->action == WEFT_ACTION_DROP) {
        return -(int)rule->target;
    }
    return rule->action == WEFT_ACTION_BUFFER
               ? WAIT
               : admit(rule->meter, length,
                       ADMIT_WALKED | (sender->released == rule->session ? ADMIT_RELEASED : 0));
}

// A place in the session's buffer, which the agent gives back. The datapath keeps the count, so
// that a flood towards one idle UE does not use up the others' way to the agent.
COLD int take_place(const struct weft_rule* rule) {
    struct weft_member* member = rule ? element(&weft_members, rule->session) : NULL;
    struct weft_account* account = rule ? find_account(rule->meter) : NULL;
    if (!member || !account) {
        return DROP(internal_error);
    }
    if (rule->action == WEFT_ACTION_BUFFER && READ_ONCE(member->buffer_room) <= 0 &&
        (settings.explains || !take_flag(account, WEFT_ACCOUNT_ANNOUNCE))) {
        return DROP(buffer_full);
    }
    if (!settings.explains) {
        __sync_fetch_and_sub(&member->buffer_room, 1);
        __sync_fetch_and_add(&member->in_line, 1);
    }
    return CONTINUE;
}

HOT void give_place_back(const struct weft_rule* rule) {
    struct weft_member* member = element(&weft_members, rule->session);
    if (member && !settings.explains) {
        __sync_fetch_and_add(&member->buffer_room, 1);
        __sync_fetch_and_sub(&member->in_line, 1);
    }
}

HOT struct weft_event hold_event(const struct packet* packet, const struct weft_pdr* pdr,
                                 struct weft_place place, __u32 length) {
    return (struct weft_event){.kind = is_ethernet(packet) && place.entry != WEFT_ENTRY_TUNNEL
                                           ? WEFT_EVENT_HOLD_FRAME
                                           : WEFT_EVENT_HOLD_PACKET,
                               .length = length,
                               .user_length = packet->length,
                               .place = place,
                               .subject = seid_of(pdr->rule.session),
                               .pdr = pdr_id_of(&pdr->rule)};
}

// The agent gets the packet as it was at the search that found the rule, and later puts it back
// there.
HOT int hold(struct xdp_md* ctx, const struct packet* packet, const struct weft_pdr* pdr) {
    if (!is_ethernet(packet) && is_merged(ctx, packet)) {
        const int expiry = take_hop(ctx, packet);
        return expiry ? expiry : hand_over_merged(ctx, packet);
    }
    int outcome = take_place(&pdr->rule);
    if (outcome) {
        return outcome;
    }
    const __u32 start =
        packet->searched.entry == WEFT_ENTRY_TUNNEL ? packet->outer : packet->offset;
    const struct weft_event event =
        hold_event(packet, pdr, packet->searched, packet->offset + packet->length - start);
    outcome = punt(ctx, &event, start);
    if (outcome < 0) {
        give_place_back(&pdr->rule);
    }
    return outcome;
}

// On the second pass, `packet->meters[0]` is the sender's, whose part ends here too.
COLD int enforce(struct xdp_md* ctx, struct packet* packet, const struct weft_pdr* pdr) {
    if (!packet || !pdr) {
        return DROP(internal_error);
    }
    int outcome = judge(&pdr->rule, &packet->sender, packet->length);
    trace_rule(pdr, outcome, false);
    if (is_captured(pdr->rule.session)) {
        packet->flags |= PACKET_CAPTURED;
        capture(ctx, WEFT_CAPTURED_IN, 0);
    }
    outcome = outcome == WAIT ? hold(ctx, packet, pdr) : outcome;
    if (outcome < 0 && outcome != DROP(unmapped_qfi)) {
        count_refusal(pdr->rule.meter, packet->length);
    }
    if (packet->flags & PACKET_SECOND_PASS && outcome < 0) {
        count_refusal(packet->meters[0], packet->length);
    } else if (packet->flags & PACKET_SECOND_PASS && outcome == XDP_DROP) {
        charge_meter(packet->meters[0], packet->length);
    }
    return outcome;
}
