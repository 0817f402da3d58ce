// Finds a key in the slot table.
#pragma once

#include "maps.h"

enum { NO_SLOT = -1 };

// Returns the slot's head, or zero if it does not hold the key. The agent writes the head last.
HOT __u32 head_for(const struct weft_slot* slot, __u64 value, __u16 network, __u8 kind) {
    const __u32 head = READ_ONCE(slot->head);
    barrier();
    // One load for the network and the kind, with `passed` masked out.
    const __u32 scope = READ_ONCE(*(const __u32*)&slot->network) & 0xffffff;
    return likely(slot->key == value && scope == (network | (__u32)kind << 16)) ? head : 0;
}

struct probing {
    __u64 value;
    __u16 network;
    __u8 kind;
    bool found;
    __u32 index;
};

static long probe_slot(__u32 probe, struct probing* probing) {
    const struct weft_slot* slot = element(&weft_slots, probing->index);
    probing->found = slot && head_for(slot, probing->value, probing->network, probing->kind);
    if (!slot || probing->found || !slot->passed) {
        return 1;
    }
    probing->index = weft_next_slot(probing->index, probe + 1, settings.slots);
    return 0;
}

COLD int probe_slots(__u64 value, __u32 network, __u32 kind) {
    struct probing probing = {.value = value,
                              .network = network,
                              .kind = kind,
                              .index = weft_home_slot(value, network, kind, settings.slots)};
    bpf_loop(WEFT_MAX_PROBES, probe_slot, &probing, 0);
    return probing.found ? (int)probing.index : NO_SLOT;
}

// A slot, and its head as it was read. Null if no slot has the key.
struct entry {
    struct weft_slot* slot;
    __u32 head;
};

HOT struct entry find_entry(__u64 value, __u16 network, __u8 kind) {
    struct weft_slot* slot =
        element(&weft_slots, weft_home_slot(value, network, kind, settings.slots));
    if (unlikely(!slot)) {
        return (struct entry){};
    }
    __u32 head = head_for(slot, value, network, kind);
    if (unlikely(!head)) {
        slot = READ_ONCE(slot->passed) ? element(&weft_slots, probe_slots(value, network, kind))
                                       : NULL;
        head = slot ? head_for(slot, value, network, kind) : 0;
        if (!head) {
            return (struct entry){};
        }
    }
    return (struct entry){slot, head};
}
