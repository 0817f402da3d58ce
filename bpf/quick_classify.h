// Finds a packet's rule for the shortcut: in its slot, by the slot's sieve, or within a few steps.
#pragma once

#include "account.h"
#include "sieve.h"
#include "slots.h"
#include "stations.h"

HOT struct finding shortcut_of(struct entry entry) {
    if (unlikely(!entry.slot || !(entry.head & WEFT_HEAD_SHORTCUT))) {
        return NO_FINDING;
    }
    return likely(entry.head & WEFT_HEAD_OWN_METER)
               ? (struct finding){&entry.slot->shortcut, &entry.slot->meter}
               : finding_of(&entry.slot->shortcut);
}

// A sieve mostly leads to the rule itself, which needs no walk.
HOT const struct weft_rule* rule_from_step(struct xdp_md* ctx, const struct packet* packet,
                                           __u32 index, __u32 qfi) {
    const struct weft_step* step = stored_step(index);
    if (likely(step && !step->on_match && admits_quickly(&step->pdr, packet, qfi) &&
               fits_a_shortcut(&step->pdr))) {
        return &step->pdr.rule;
    }
    return rule_by_filters(ctx, packet, index, qfi);
}

HOT struct finding rule_under(struct xdp_md* ctx, const struct packet* packet, const void* header,
                              struct entry entry, const bool under_teid) {
    const __u32 qfi = under_teid ? packet->qfi : 0;
    const struct weft_rule* rule = &entry.slot->shortcut;
    if (unlikely(!(entry.head & WEFT_HEAD_SHORTCUT) ||
                 (under_teid && !shortcut_admits_qfi(rule, qfi)) ||
                 !has_ue_address(rule, packet))) {
        rule = rule_by_filters(ctx, packet, entry.head & WEFT_HEAD_STEP, qfi);
    } else if (unlikely(entry.head & WEFT_HEAD_SIEVE)) {
        const int distance = sift_packet(ctx, packet, header, rule, under_teid);
        if (likely(distance == WEFT_SIFTED_TO_SHORTCUT)) {
            return shortcut_of(entry);
        }
        rule = rule_from_step(ctx, packet, (entry.head & WEFT_HEAD_STEP) + distance, qfi);
    } else {
        return shortcut_of(entry);
    }
    return finding_of(rule);
}

HOT struct finding rule_by_destination(struct xdp_md* ctx, const struct packet* packet,
                                       const void* header, __u16 network, __u8 side) {
    if (unlikely(!is_ipv4(packet) && state.long_prefixes)) {
        return NO_FINDING;
    }
    const struct entry entry = find_entry(packet->destination, network, side | key_type_of(packet));
    return likely(entry.slot) ? rule_under(ctx, packet, header, entry, false) : NO_FINDING;
}

HOT struct finding rule_for_frame(const struct packet* packet, __u16 group) {
    const struct entry entry =
        find_entry(packet->destination, group, WEFT_KEY_INTERNAL | WEFT_KEY_MAC);
    if (entry.slot) {
        return shortcut_of(entry);
    }
    const __u32 owner = binding_of(packet->destination, group, vlans_of(&packet->frame));
    return shortcut_of(find_entry(owner, group, WEFT_KEY_INTERNAL | WEFT_KEY_OWNER));
}
