// Reads the Ethernet header and at most one 802.1Q tag.
#pragma once

#include "packet.h"

struct link {
    void* payload;
    __be16 ethertype;
    __u16 vlan;
};

HOT bool parse_link(struct ethhdr* ethernet, const void* end, struct link* link) {
    struct vlan_tag* tag = (void*)(ethernet + 1);
    if (unlikely((void*)(tag + 1) > end)) {
        return false;
    }
    *link = (struct link){.payload = tag, .ethertype = *(const __be16*)((const void*)tag - 2)};
    if (unlikely(link->ethertype == bpf_htons(ETH_P_8021Q))) {
        *link = (struct link){.payload = tag + 1,
                              .ethertype = tag->ethertype,
                              .vlan = bpf_ntohs(tag->control) & VLAN_ID_MASK};
    }
    return true;
}
