// Finds a packet's rule for the shortcut: in its slot, by the slot's sieve, or within a few steps.
#pragma once

#include "account.h"
#include "sieve.h"
#include "stations.h"

HOT const struct weft_rule* shortcut_of(struct entry entry) {
    return likely(entry.slot && entry.head & WEFT_HEAD_SHORTCUT) ? &entry.slot->shortcut : NULL;
}

HOT struct finding rule_under(struct xdp_md* ctx, const struct packet* packet, const void* header,
                              struct entry entry, const bool under_teid) {
    const __u32 qfi = under_teid ? packet->qfi : 0;
    const struct weft_rule* rule = &entry.slot->shortcut;
    if (unlikely(!(entry.head & WEFT_HEAD_SHORTCUT) ||
                 (under_teid && !shortcut_admits_qfi(rule, qfi)) ||
                 !has_ue_address(rule, packet))) {
        rule = rule_by_filters(ctx, packet, entry.head & WEFT_HEAD_STEP, qfi);
    } else if (likely((entry.head & (WEFT_HEAD_SIEVE | WEFT_HEAD_OWN_METER)) ==
                      WEFT_HEAD_OWN_METER)) {
        return (struct finding){rule, &entry.slot->meter};
    } else if (entry.head & WEFT_HEAD_SIEVE) {
        rule = rule_by_sieve(ctx, packet, header, entry, qfi, under_teid);
    }
    return finding_of(rule);
}

HOT struct finding rule_by_destination(struct xdp_md* ctx, const struct packet* packet,
                                       const void* header, __u16 network, __u8 side) {
    if (unlikely(!is_ipv4(packet) && state.long_prefixes)) {
        return (struct finding){};
    }
    const struct entry entry = find_entry(packet->destination, network, side | key_type_of(packet));
    return likely(entry.slot) ? rule_under(ctx, packet, header, entry, false) : (struct finding){};
}

HOT const struct weft_rule* rule_for_frame(const struct packet* packet, __u16 group) {
    const struct entry entry =
        find_entry(packet->destination, group, WEFT_KEY_INTERNAL | WEFT_KEY_MAC);
    if (entry.slot) {
        return shortcut_of(entry);
    }
    const __u32 owner = binding_of(packet->destination, group, vlans_of(&packet->frame));
    return shortcut_of(find_entry(owner, group, WEFT_KEY_INTERNAL | WEFT_KEY_OWNER));
}
