// Takes downlink from an N6 device that has no Ethernet header, and so no use for XDP.
#pragma once

#include <linux/pkt_cls.h>

#include "classify.h"

HOT int receive_from_layer3(struct __sk_buff* skb) {
    const struct weft_port* port = find_port(skb->ifindex, 0);
    struct ipv6hdr header = {};
    if (!port || bpf_skb_load_bytes(skb, 0, &header, sizeof(struct iphdr)) ||
        (header.version == 6 && bpf_skb_load_bytes(skb, 0, &header, sizeof(header)))) {
        return TC_ACT_UNSPEC;
    }
    union weft_address destination = {.words = {((const struct iphdr*)&header)->daddr}};
    struct packet packet = {.class = WEFT_CLASS_IPV4_UNICAST,
                            .destination = bpf_ntohl(destination.words[0])};
    if (header.version == 6) {
        __builtin_memcpy(&destination, &header.daddr, sizeof(destination));
        packet.class = WEFT_CLASS_IPV6_UNICAST;
        packet.destination = (__u64)bpf_ntohl(destination.words[0]) << 32;
    }
    const struct weft_injection injection = {.place = {WEFT_ENTRY_DEVICE, port->network},
                                             .ethertype = ethertype_of(family_of(&packet))};
    if (is_for_the_host(&packet, &destination) || bpf_skb_change_head(skb, sizeof(injection), 0)) {
        return TC_ACT_UNSPEC;
    }
    bpf_skb_store_bytes(skb, 0, &injection, sizeof(injection), 0);
    return (int)bpf_redirect(state.injector, BPF_F_INGRESS);
}
