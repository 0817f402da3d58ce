// The TC half of a handover: what only a socket buffer can do.
#pragma once

#include <linux/pkt_cls.h>

#include "account.h"
#include "fib.h"
#include "handover.h"
#include "punt.h"
#include "replicate.h"

HOT int shoot(struct __sk_buff* skb, int outcome) {
    count_drop_in_tc(skb, -outcome);
    return TC_ACT_SHOT;
}

// The kernel resolves the neighbour, and holds the packet meanwhile.
HOT int send_to_neighbour(__u32 device, __u32 family, const void* address) {
    struct bpf_redir_neigh neighbour = {.nh_family = family};
    __builtin_memcpy(neighbour.ipv6_nh, address, sizeof(neighbour.ipv6_nh));
    return (int)bpf_redirect_neigh(device, &neighbour, sizeof(neighbour), 0);
}

HOT int send_to_hop(struct __sk_buff* skb, __u32 index) {
    const struct weft_hop* hop = element(&weft_hops, index);
    if (!hop) {
        return shoot(skb, DROP(internal_error));
    }
    return send_to_neighbour(hop->device, hop->family == WEFT_IPV4 ? FAMILY_INET : FAMILY_INET6,
                             &hop->address);
}

COLD int route_in_network(struct __sk_buff* skb, __u32 index) {
    const struct weft_network* network = network_at(index);
    const __u32 headers = ETH_HLEN + sizeof(struct ipv6hdr) + sizeof(struct udphdr);
    bpf_skb_pull_data(skb, skb->len < headers ? skb->len : headers);
    struct bpf_fib_lookup query = {};
    if (!describe_route(&query, (void*)(long)skb->data + ETH_HLEN, (void*)(long)skb->data_end)) {
        return shoot(skb, DROP(internal_error));
    }
    query.ifindex = network->lookup_device;
    query.tot_len = sizeof(struct iphdr); // XDP has checked the real length
    const long result = bpf_fib_lookup(skb, &query, sizeof(query), 0);
    if ((result != BPF_FIB_LKUP_RET_SUCCESS && result != BPF_FIB_LKUP_RET_NO_NEIGH) ||
        (network->egress_device && query.ifindex != network->egress_device)) {
        return shoot(skb, DROP(no_route));
    }
    return send_to_neighbour(query.ifindex, query.family, query.ipv6_dst);
}

// The frame follows the handover header, which posed as IPv4 so that room can be removed after it.
HOT int redirect_frame(struct __sk_buff* skb, __u32 device, __u64 flags) {
    struct ethhdr ethernet;
    if (bpf_skb_load_bytes(skb, ETH_HLEN, &ethernet, ETH_HLEN) ||
        bpf_skb_adjust_room(skb, -ETH_HLEN, BPF_ADJ_ROOM_MAC, 0) ||
        bpf_skb_store_bytes(skb, 0, &ethernet, ETH_HLEN, 0)) {
        return shoot(skb, DROP(malformed_packet));
    }
    return (int)bpf_redirect(device, flags);
}

// When generic XDP has copied a packet, some kernels forget the length of its link header, and TC's
// data starts after it. Pushing a header sets that length again.
HOT bool expose_link_header(struct __sk_buff* skb, const struct handover* handover) {
    const struct handover* first = (void*)(long)skb->data;
    return ((void*)(first + 1) <= (void*)(long)skb->data_end && is_handover(first)) ||
           (!bpf_skb_change_head(skb, sizeof(*handover), 0) &&
            !bpf_skb_store_bytes(skb, 0, handover, sizeof(*handover), 0));
}

// Without a segment size nothing was merged, and the agent only finishes the checksum.
HOT int leave_splitting_to_agent(struct __sk_buff* skb, __u32 kind, __u32 network) {
    const struct weft_event event = {
        .kind = kind,
        .length = skb->len - ETH_HLEN,
        .mtu = skb->gso_size,
        .place = {.entry = WEFT_ENTRY_N6, .network = network},
    };
    const int outcome = punt_from_tc(skb, &event);
    return outcome < 0 ? shoot(skb, outcome) : TC_ACT_SHOT;
}

// XDP takes merged segments for one packet if they fit the tunnel, and the kernel cannot split them
// once they are inside it.
HOT bool is_merged_in_tunnel(struct __sk_buff* skb, const struct handover* handover) {
    const bool ipv4 = handover->ethertype == bpf_htons(ETH_P_IP);
    __u8 protocol = 0;
    __be32 ports = 0;
    return skb->gso_size &&
           !bpf_skb_load_bytes(skb,
                               ETH_HLEN + (ipv4 ? offsetof(struct iphdr, protocol)
                                                : offsetof(struct ipv6hdr, nexthdr)),
                               &protocol, 1) &&
           protocol == IPPROTO_UDP &&
           !bpf_skb_load_bytes(skb,
                               ETH_HLEN + (ipv4 ? sizeof(struct iphdr) : sizeof(struct ipv6hdr)),
                               &ports, sizeof(ports)) &&
           ports == bpf_htonl(GTPU_PORT << 16 | GTPU_PORT);
}

HOT int finish_handover(struct __sk_buff* skb) {
    struct handover handover;
    if (bpf_skb_load_bytes_relative(skb, 0, &handover, sizeof(handover), BPF_HDR_START_MAC) ||
        !is_handover(&handover)) {
        return TC_ACT_UNSPEC;
    }
    if (!expose_link_header(skb, &handover)) {
        return shoot(skb, DROP(no_headroom));
    }
    if (skb->vlan_present) {
        bpf_skb_vlan_pop(skb);
    }
    switch (handover.kind) {
    case HANDOVER_HOP:
        return is_merged_in_tunnel(skb, &handover)
                   ? leave_splitting_to_agent(skb, WEFT_EVENT_SEND_GTPU, 0)
                   : send_to_hop(skb, handover.index);
    case HANDOVER_MERGED:
        return leave_splitting_to_agent(skb, WEFT_EVENT_SEGMENT, handover.index);
    case HANDOVER_NETWORK:
        return route_in_network(skb, handover.index);
    case HANDOVER_COPIES:
    case HANDOVER_TWINS:
        return replicate(skb, handover.kind);
    default:
        return redirect_frame(skb, handover.index,
                              handover.kind == HANDOVER_VLAN ? BPF_F_INGRESS : 0);
    }
}
