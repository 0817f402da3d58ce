// Answers ARP requests and neighbour solicitations from what it has seen (TS 29.244 5.13.3).
#pragma once

#include "checksum.h"
#include "stations.h"

enum {
    KNOWN_NEIGHBOURS = 16384,
    ARP_REQUEST = 1,
    ARP_REPLY = 2,
    NEIGHBOUR_SOLICITATION = 135,
    NEIGHBOUR_ADVERTISEMENT = 136,
    ADVERTISED_ROUTER = 0x80,
    SOLICITED_AND_OVERRIDE = 0x60,
    TARGET_LINK_ADDRESS = 2,
};

struct neighbour_key {
    union weft_address address;
    __u32 vlans;
    __u16 group;
    __u16 protocol; // a weft_proxy flag
};

struct neighbour {
    __u64 mac;
    __u64 router_flag;
};

struct {
    __uint(type, BPF_MAP_TYPE_LRU_HASH);
    __uint(max_entries, KNOWN_NEIGHBOURS);
    __type(key, struct neighbour_key);
    __type(value, struct neighbour);
} weft_neighbours SEC(".maps");

struct arp {
    __be32 types; // of hardware and protocol
    __be16 sizes;
    __be16 operation;
    __u8 sender_mac[ETH_ALEN];
    __be32 sender;
    __u8 target_mac[ETH_ALEN];
    __be32 target;
} __attribute__((packed, aligned(2)));

// A solicitation or advertisement (RFC 4861 4.3, 4.4).
struct discovery {
    struct ipv6hdr ip;
    __u8 type;
    __u8 code;
    __sum16 checksum;
    __u8 flags[4];
    union weft_address target;
};

struct link_address_option {
    __u8 type;
    __u8 length;
    __u8 mac[ETH_ALEN];
};

HOT void note_neighbour(const struct neighbour_key* key, const struct neighbour* neighbour) {
    if (!settings.explains) {
        bpf_map_update_elem(&weft_neighbours, key, neighbour, BPF_ANY);
    }
}

// The neighbour, if it is still in the group and the asker's or its own session wants a proxy.
HOT const struct neighbour* find_neighbour(const struct neighbour_key* key,
                                           const struct packet* packet, __u32 proxies) {
    const struct neighbour* neighbour = bpf_map_lookup_elem(&weft_neighbours, key);
    const __u32 session = neighbour ? binding_of(neighbour->mac, key->group, key->vlans) : 0;
    const struct weft_member* owner = element(&weft_members, session);
    return session && session != packet->sender.session && owner &&
                   (proxies | owner->proxies) & key->protocol
               ? neighbour
               : NULL;
}

// The request becomes a frame from the neighbour, to be classified like any other.
HOT void turn_round(struct xdp_md* ctx, struct packet* packet, __u64 neighbour) {
    __u8* header = header_at(ctx, packet->offset, ETH_HLEN);
    if (header) {
        write_mac(header, packet->source);
        write_mac(header + ETH_ALEN, neighbour);
    }
    packet->destination = packet->source;
    packet->source = neighbour;
    packet->class = WEFT_CLASS_ETHERNET_UNICAST;
    packet->sender = (struct sender){};
}

HOT void* frame_payload(struct xdp_md* ctx, const struct packet* packet, const __u32 size) {
    const __u32 link = addresses_and_tags(&packet->frame) + 2;
    return link + size <= packet->length ? header_at(ctx, packet->offset + link, size) : NULL;
}

COLD int proxy_arp(struct xdp_md* ctx, struct packet* packet, __u32 group, __u32 proxies) {
    struct arp* arp = packet ? frame_payload(ctx, packet, sizeof(*arp)) : NULL;
    if (!arp || arp->types != bpf_htonl(1 << 16 | ETH_P_IP) ||
        arp->sizes != bpf_htons(ETH_ALEN << 8 | 4) || !arp->sender ||
        read_mac(arp->sender_mac) != packet->source) {
        return CONTINUE;
    }
    struct neighbour_key key = {
        {.words = {arp->sender}}, vlans_of(&packet->frame), group, WEFT_PROXY_ARP};
    const struct neighbour sender = {.mac = packet->source};
    note_neighbour(&key, &sender);
    key.address.words[0] = arp->target;
    const struct neighbour* target =
        arp->operation == bpf_htons(ARP_REQUEST) ? find_neighbour(&key, packet, proxies) : NULL;
    if (target) {
        const __u64 mac = target->mac;
        arp->operation = bpf_htons(ARP_REPLY);
        arp->target = arp->sender;
        arp->sender = key.address.words[0];
        write_mac(arp->target_mac, packet->source);
        write_mac(arp->sender_mac, mac);
        turn_round(ctx, packet, mac);
    }
    return CONTINUE;
}

// Only advertisements are learned from, since only they say whether the neighbour is a router.
COLD int proxy_discovery(struct xdp_md* ctx, struct packet* packet, __u32 group, __u32 proxies) {
    struct discovery* message = packet ? frame_payload(ctx, packet, sizeof(*message)) : NULL;
    if (!message || message->ip.nexthdr != IPPROTO_ICMPV6 || message->ip.hop_limit != 0xff) {
        return CONTINUE;
    }
    const struct neighbour_key key = {message->target, vlans_of(&packet->frame), group,
                                      WEFT_PROXY_ND};
    if (message->type == NEIGHBOUR_ADVERTISEMENT) {
        const struct neighbour sender = {packet->source, message->flags[0] & ADVERTISED_ROUTER};
        note_neighbour(&key, &sender);
        return CONTINUE;
    }
    // With its one usual option, a solicitation is as long as the answer. Those for duplicate
    // address detection have none, and go to the owner.
    struct link_address_option* option = (void*)(message + 1);
    const __u32 length = sizeof(*message) - sizeof(message->ip) + sizeof(*option);
    if (message->type != NEIGHBOUR_SOLICITATION || message->ip.payload_len != bpf_htons(length) ||
        (void*)(option + 1) > frame_end(ctx) || option->type != TARGET_LINK_ADDRESS - 1) {
        return CONTINUE;
    }
    const struct neighbour* target = find_neighbour(&key, packet, proxies);
    if (target) {
        const __u64 mac = target->mac;
        message->ip.daddr = message->ip.saddr;
        __builtin_memcpy(&message->ip.saddr, &key.address, sizeof(key.address));
        message->type = NEIGHBOUR_ADVERTISEMENT;
        message->flags[0] = target->router_flag | SOLICITED_AND_OVERRIDE;
        option->type = TARGET_LINK_ADDRESS;
        write_mac(option->mac, mac);
        message->checksum = 0;
        message->checksum = ~fold(sum_words(&message->ip.saddr, 2 * sizeof(key.address) + length) +
                                  bpf_htons(length) + bpf_htons(IPPROTO_ICMPV6));
        turn_round(ctx, packet, mac);
    }
    return CONTINUE;
}

HOT void proxy(struct xdp_md* ctx, struct packet* packet, __u32 group, __u32 proxies) {
    if (packet->frame.ethertype == ETH_P_ARP) {
        proxy_arp(ctx, packet, group, proxies);
    } else if (packet->frame.ethertype == ETH_P_IPV6) {
        proxy_discovery(ctx, packet, group, proxies);
    }
}

// Whether proxy() could find anything to do.
HOT bool may_resolve_addresses(const __u8* header, const void* end, const struct frame* frame) {
    const struct ipv6hdr* ip = (const void*)(header + addresses_and_tags(frame) + 2);
    return frame->ethertype == ETH_P_ARP ||
           (frame->ethertype == ETH_P_IPV6 &&
            ((const void*)(ip + 1) > end || ip->nexthdr == IPPROTO_ICMPV6));
}
