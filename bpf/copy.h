// Sends one copy of a replicated packet, under one rule.
//
// The socket buffer is a header followed by the body. The body is the IP packet, or a frame from
// its EtherType on; each copy writes its own header, with the frame's addresses and tags.
#pragma once

#include "bridge.h"
#include "copy_job.h"
#include "enforce.h"
#include "outer_header.h"
#include "redundancy.h"
#include "tagging.h"

enum { LONGEST_INNER_HEADER = 2 * ETH_ALEN + 4 * sizeof(struct vlan_tag) };

struct replication {
    struct replication_job job;
    struct packet packet;
    __u32 header_size; // in the socket buffer now
    __u32 body_size;
    __u32 step; // from which the search goes on
    __u32 copies;
    __u32 blocked_session; // whose last rule has applied
    __u32 final_session;   // of the one rule without carry-on that has applied
    __u32 diverted_meter;  // of the last rule that applied
    __u32 spent_quota;     // for which it did, which rules out its PDR's other rules
    __u32 sent_to_n6;
    __u32 sent_to_a_peer;
    __u32 reason;        // to drop it, if it gets nowhere
    __be32 long_tail[3]; // in place of the usual one, unless it starts with zero
    struct weft_rule twin;
    __u8 original[LONGEST_INNER_HEADER]; // the frame's addresses and tags as they came
    __u8 inner[LONGEST_INNER_HEADER + sizeof(__be32)]; // and as this copy has them
    __u8 header[256] __attribute__((aligned(8)));
};

// Fills in `inner`, padded with zeros, and returns its size.
HOT __u32 build_inner_header(struct replication* copying, const struct weft_tagging* tagging) {
    const struct frame* frame = &copying->packet.frame;
    const __u32 removed = tags_removed(tagging, frame);
    const __u32 inserted = tagging->insertions & 3;
    __be32* tags = (void*)&copying->inner[2 * ETH_ALEN];
    const __be32* kept =
        (const void*)&copying->original[2 * ETH_ALEN + (removed > 1 ? 2 : removed) * 4];
    const __u32 count = frame->tags - removed;
    __builtin_memcpy(copying->inner, copying->original, 2 * ETH_ALEN);
    tags[0] = tagging->inserted[0];
    tags[1] = tagging->inserted[1];
    tags[2] = tags[3] = 0;
    tags[inserted] = count > 0 ? kept[0] : 0;
    tags[inserted + 1] = count > 1 ? kept[1] : 0;
    return 2 * ETH_ALEN + (inserted + count) * sizeof(struct vlan_tag);
}

// Makes `outer` octets of `header`, and then `inner` octets of `inner`, what precedes the body.
COLD int write_copy_header(struct __sk_buff* skb, struct replication* copying, __u32 outer,
                           __u32 inner) {
    if (!copying) {
        return DROP(internal_error);
    }
    const __u32 size = outer + inner;
    __builtin_memcpy(&copying->header[outer & 0x7f], copying->inner, LONGEST_INNER_HEADER);
    if (size != copying->header_size &&
        bpf_skb_adjust_room(skb, (int)size - (int)copying->header_size, BPF_ADJ_ROOM_MAC,
                            BPF_F_ADJ_ROOM_NO_CSUM_RESET)) {
        return DROP(no_headroom);
    }
    copying->header_size = size;
    return bpf_skb_store_bytes(skb, 0, copying->header, ((size - 1) & 0xff) + 1, 0)
               ? DROP(internal_error)
               : CONTINUE;
}

HOT void write_link_header(struct replication* copying, __u64 destination, __u64 source,
                           __be16 ethertype) {
    struct ethhdr* ethernet = (void*)copying->header;
    __builtin_memcpy(ethernet->h_dest, &destination, ETH_ALEN);
    __builtin_memcpy(ethernet->h_source, &source, ETH_ALEN);
    ethernet->h_proto = ethertype;
}

HOT int clone_to(struct __sk_buff* skb, __u32 device, __u64 flags) {
    return !settings.explains && bpf_clone_redirect(skb, device, flags) ? DROP(send_failed)
                                                                        : CONTINUE;
}

// These return the length of the copy's user packet, or a negated drop reason.
COLD int copy_to_tunnel(struct __sk_buff* skb, struct replication* copying,
                        const struct weft_rule* rule) {
    const struct weft_path* path = rule ? element(&weft_paths, rule->target) : NULL;
    const __u32 hop_index = path ? READ_ONCE(path->hop) : WEFT_HOP_NONE;
    const struct weft_hop* hop = element(&weft_hops, hop_index);
    if (!copying || !path || !hop || hop_index == WEFT_HOP_NONE) {
        return DROP(no_route);
    }
    const __u32 family = path->family;
    const __u32 inner =
        is_ethernet(&copying->packet) ? build_inner_header(copying, &rule->tagging) : 0;
    const __u32 length = inner + copying->body_size;
    const struct gtpu_tail tail =
        unlikely(copying->long_tail[0])
            ? (struct gtpu_tail){.flags = GTPU_FLAG_E, .length = sizeof(copying->long_tail)}
            : usual_tail(&copying->packet, rule);
    const __u32 overhead = tunnel_overhead(family, &tail);
    __u64 sum =
        copying->job.body_sum +
        (inner && family == WEFT_IPV6 ? sum_words(copying->inner, LONGEST_INNER_HEADER) : 0);
    if (unlikely(copying->long_tail[0])) {
        __builtin_memcpy(&copying->header[(ETH_HLEN + overhead - tail.length) & 0x7f],
                         copying->long_tail, sizeof(copying->long_tail));
        sum += sum_words(copying->long_tail, sizeof(copying->long_tail));
    }
    write_outer_headers(&copying->header[ETH_HLEN], &copying->header[sizeof(copying->header) - 1],
                        path, family, rule, &tail, length, sum);
    // For an unresolved neighbour the copy comes round again, as a handover on the agent's device.
    const __u64 neighbour = READ_ONCE(hop->destination_mac.word);
    if (likely(neighbour)) {
        write_link_header(copying, neighbour, hop->source_mac.word, ethertype_of(family));
    } else {
        write_handover((void*)copying->header, HANDOVER_HOP, hop_index, ethertype_of(family));
    }
    int outcome = write_copy_header(skb, copying, ETH_HLEN + overhead, inner);
    if (likely(!outcome && overhead + length <= hop->mtu)) {
        outcome = likely(neighbour) ? clone_to(skb, hop->device, 0)
                                    : clone_to(skb, state.injector, BPF_F_INGRESS);
    } else if (!outcome) {
        const struct weft_event event = {.kind = WEFT_EVENT_SEND_GTPU, .length = overhead + length};
        outcome = punt_from_tc(skb, &event);
    }
    return outcome < 0 ? outcome : (int)length;
}

// For a rule with a Paging Policy Indicator, a twin tunnel, or both. The packet counts as sent if
// either copy is.
COLD int copy_with_long_container(struct __sk_buff* skb, struct replication* copying,
                                  const struct weft_pdr* pdr) {
    if (!copying || !pdr) {
        return DROP(internal_error);
    }
    const bool has_twin = pdr->redundancy & WEFT_DUPLICATE;
    copying->long_tail[0] = bpf_htonl(GTPU_EXTENSION_CONTAINER);
    write_long_container(&copying->long_tail[1], pdr, pdr->rule.qfi,
                         has_twin ? (int)next_number(pdr) : NO_NUMBER);
    copying->twin = pdr->rule;
    copying->twin.target = pdr->twin_path;
    copying->twin.teid = pdr->twin_teid;
    const int first = copy_to_tunnel(skb, copying, &pdr->rule);
    const int second = has_twin ? copy_to_tunnel(skb, copying, &copying->twin) : first;
    copying->long_tail[0] = 0;
    if (has_twin && (first < 0 || second < 0)) {
        count_drop_in_tc(skb, first < 0 ? -first : -second);
    }
    return first < 0 ? second : first;
}

// Returns zero once the agent has the copy.
COLD int copy_to_buffer(struct __sk_buff* skb, struct replication* copying,
                        const struct weft_pdr* pdr) {
    if (!copying || !pdr) {
        return DROP(internal_error);
    }
    int outcome = take_place(&pdr->rule);
    if (outcome) {
        return outcome;
    }
    __builtin_memcpy(copying->inner, copying->original, LONGEST_INNER_HEADER);
    const struct weft_event event = hold_event(
        &copying->packet, pdr, place_of(copying->job.cursor.network, copying->job.cursor.side),
        copying->job.length);
    outcome = write_copy_header(skb, copying, ETH_HLEN, copying->job.length - copying->body_size);
    outcome = outcome ? outcome : punt_from_tc(skb, &event);
    if (outcome < 0) {
        give_place_back(&pdr->rule);
    }
    return outcome < 0 ? outcome : 0;
}

// RFC 1112 6.4 and RFC 2464 7. Any other destination of a copy is taken for a broadcast address.
HOT __u64 link_address_for(const struct replication* copying) {
    const union weft_address* address = &copying->job.flow.datagram.destination;
    if (copying->packet.class == WEFT_CLASS_IPV6_MULTICAST) {
        return 0x3333 | (__u64)address->words[3] << 16;
    }
    return is_ipv4(&copying->packet) && copying->packet.destination >> 28 == 0xe
               ? 0x5e0001 | (__u64)(address->words[0] & bpf_htonl(0x7fffff)) << 16
               : ~0ULL;
}

COLD int copy_to_n6(struct __sk_buff* skb, struct replication* copying,
                    const struct weft_rule* rule) {
    const struct weft_port* port = rule ? find_port(network_at(rule->target)->n6_device, 0) : NULL;
    if (!copying || !port) {
        return DROP(no_route);
    }
    __u32 inner = 0;
    int outcome = CONTINUE;
    if (is_ethernet(&copying->packet)) {
        inner = build_inner_header(copying, &rule->tagging);
        bridge_port(rule->target, inner + copying->body_size, &outcome);
    } else {
        write_link_header(copying, link_address_for(copying), port->mac.word,
                          ethertype_of(family_of(&copying->packet)));
        outcome = copying->body_size > port->mtu ? DROP(too_big) : CONTINUE;
    }
    // Room changes after the first 14 octets, so an untagged frame's header takes in its EtherType.
    const __u32 borrowed = inner == 2 * ETH_ALEN ? 2 : 0;
    if (borrowed) {
        *(__be16*)&copying->inner[2 * ETH_ALEN] = bpf_htons(copying->packet.frame.ethertype);
    }
    // The kernel shrinks no buffer below the size of an IP header, so a short frame is padded
    // first.
    const __u32 padding =
        inner && inner + copying->body_size < ETH_ZLEN ? ETH_ZLEN - inner - copying->body_size : 0;
    if (padding && bpf_skb_change_tail(skb, skb->len + padding, 0)) {
        return DROP(no_headroom);
    }
    copying->header_size += borrowed;
    outcome =
        outcome ? outcome : write_copy_header(skb, copying, inner ? 0 : ETH_HLEN, inner + borrowed);
    outcome = outcome ? outcome : clone_to(skb, port->ifindex, 0);
    copying->header_size -= borrowed;
    if (padding) {
        bpf_skb_change_tail(skb, skb->len - padding, 0);
    }
    return outcome ? outcome : (int)(inner + copying->body_size);
}
