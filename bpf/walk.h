// Walks a key's decision graph.
#pragma once

#include "limiters.h"
#include "match.h"

struct walk {
    struct packet* packet;
    const struct flow* flow;
    __u32 step;
    __u32 matched;
};

HOT void note_source(struct packet* packet, bool genuine) {
    packet->flags |= genuine ? PACKET_GENUINE : PACKET_SPOOFED;
}

HOT bool pdr_matches(const struct weft_pdr* pdr, struct packet* packet) {
    const bool addressed = has_ue_address(&pdr->rule, packet);
    packet->passed_session = pdr->rule.session ? pdr->rule.session : packet->passed_session;
    if (pdr->rule.flags & WEFT_RULE_UE_IS_SOURCE) {
        note_source(packet, addressed);
    }
    return addressed && !(pdr->rule.skipped_origins & packet->sender.origin) &&
           pdr->qfis >> (packet->qfi & GTPU_QFI_MASK) & 1 &&
           (!packet->sender.released || packet->sender.session ||
            packet->sender.released == pdr->rule.session) &&
           (!pdr->spent_quota || is_spent(pdr->spent_quota));
}

static long take_step(__u32 iteration __attribute__((unused)), struct walk* walk) {
    const struct weft_step* step = walk->step ? find_step(walk->step) : NULL;
    if (!step) {
        return 1;
    }
    if (step->on_match) {
        const bool tests_frame = step->filter.classes & WEFT_CLASS_ETHERNET;
        const bool matches = tests_frame ? frame_matches(&step->frame_filter, walk->packet)
                                         : filter_matches(&step->filter, walk->flow);
        if (!tests_frame && step->filter.flags & WEFT_FILTER_UE_SOURCE) {
            note_source(walk->packet, matches);
        }
        walk->step = matches ? step->on_match : READ_ONCE(step->on_miss);
        return 0;
    }
    if (pdr_matches(&step->pdr, walk->packet)) {
        walk->matched = walk->step;
        return 1;
    }
    walk->step = READ_ONCE(step->on_miss);
    return 0;
}

// Returns the first rule from `step` on that matches, or zero.
COLD int walk_from(struct packet* packet, const struct flow* flow, __u32 step) {
    if (!packet || !flow) {
        return 0;
    }
    struct walk walk = {.packet = packet, .flow = flow, .step = step};
    bpf_loop(WEFT_MAX_WALK, take_step, &walk, 0);
    return (int)walk.matched;
}

// Read once for each packet: all that it then sees belongs to one version of the key's rules. A key
// without steps is lent one, which lasts until this CPU's next search in the same pass.
COLD int head_of(int slot_index, __u32 is_second_pass) {
    const struct weft_slot* slot = element(&weft_slots, slot_index);
    const __u32 head = slot ? READ_ONCE(slot->head) : 0;
    barrier();
    if (!slot || !head || head & WEFT_HEAD_STEP) {
        return (int)head;
    }
    const __u32 lent = is_second_pass ? 2 : 1;
    struct weft_step* step = element(&weft_spelled, lent);
    if (!step) {
        return 0;
    }
    weft_spell_out(slot, &step->pdr);
    step->pdr.id = settings.explains ? pdr_id_of(&slot->shortcut) : 0;
    return (int)(head | lent);
}

// A group's session stands for many places, so there the question is which of them.
COLD int returns_to_sender(const struct sender* sender, const struct weft_rule* rule) {
    if (!sender || !rule || rule->action == WEFT_ACTION_DROP) {
        return false;
    }
    if (rule->action == WEFT_ACTION_ROUTE && sender->n6 == address_space_of(rule->target) + 1) {
        return true;
    }
    if (rule->session != sender->session) {
        return false;
    }
    const struct weft_path* path = element(&weft_paths, rule->target);
    return rule->flags & WEFT_RULE_PDU_SESSION ||
           (rule->action == WEFT_ACTION_TUNNEL && path && digest_of(&path->remote) == sender->peer);
}
