// What XDP writes in place of the MAC addresses of a frame that it leaves to the TC program.
#pragma once

#include "maps.h"

enum handover_kind {
    HANDOVER_HOP,     // send to the hop with this index
    HANDOVER_NETWORK, // route in the network with this index
    HANDOVER_VLAN,    // deliver to the VLAN device with this ifindex
    HANDOVER_FRAME,   // send the frame that follows out of the device with this ifindex
    HANDOVER_COPIES,  // do the replication_job that follows
    HANDOVER_TWINS,   // likewise, for the two tunnels of its one rule
    HANDOVER_MERGED,  // have the agent split it, for the N6 of the network with this index
};

struct handover {
    __u8 mark[ETH_ALEN];
    __u16 kind;
    __u32 index;
    __be16 ethertype;
} __attribute__((packed));

HOT void write_handover(struct handover* handover, __u16 kind, __u32 index, __be16 ethertype) {
    const __u64 mark = settings.handover_mac.word;
    __builtin_memcpy(handover->mark, &mark, sizeof(handover->mark));
    handover->kind = kind;
    handover->index = index;
    handover->ethertype = ethertype;
}

HOT bool is_handover(const struct handover* handover) {
    union weft_mac mark = {.word = 0};
    __builtin_memcpy(mark.octets, handover->mark, sizeof(mark.octets));
    return mark.word == settings.handover_mac.word;
}
