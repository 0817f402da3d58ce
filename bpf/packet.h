// What the stages know about the packet in hand, and how they report to each other.
//
// A stage returns CONTINUE, an XDP verdict, or a negated drop reason. Functions marked COLD are
// verified once, on their own, and stay out of the plain session's way. The verifier makes them
// test their pointer arguments.
#pragma once

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/udp.h>
#include <stdbool.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "weft/drop_reasons.h"
#include "weft/groups.h"
#include "weft/gtpu.h"
#include "weft/rules.h"
#include "weft/slow_path.h"
#include "weft/topology.h"

#define HOT static __always_inline
#define COLD __attribute__((noinline))
#define likely(condition) __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)
#define READ_ONCE(place) (*(const volatile typeof(place)*)&(place))
#define DROP(reason) (-(int)WEFT_DROP_##reason)

enum {
    CONTINUE = 0,
    // From the first stages only: the frame is not theirs, and is untouched.
    UNCLAIMED = XDP_REDIRECT + 1,
    // No header that Weft reads in place starts later in the frame.
    MAX_HEADER_OFFSET = 1023,
    VLAN_ID_MASK = 0x0fff,
    IPV4_DONT_FRAGMENT = 0x4000,
    IPV4_MORE_FRAGMENTS = 0x2000,
    IPV4_FRAGMENT_OFFSET = 0x1fff,
    IPV6_MIN_LINK_MTU = 1280,
};

struct vlan_tag {
    __be16 control;
    __be16 ethertype;
};

enum packet_flag {
    PACKET_RELAYED = 0x01,           // from tunnel to tunnel, without being routed
    PACKET_RARE_HEADER = 0x02,       // its GTP-U header holds more than a short container
    PACKET_UNKNOWN_EXTENSION = 0x04, // which only a relay may ignore
    PACKET_FROM_AGENT = 0x08,
    PACKET_SECOND_PASS = 0x10,
    PACKET_SPOOFED = 0x20,     // a test of the UE's source address failed
    PACKET_GENUINE = 0x40,     // and such a test passed
    PACKET_ONLY_FOR_CP = 0x80, // it came in where only the CP function has tunnels
    PACKET_CAPTURED = 0x100,
};

// What an Ethernet user packet's header says beside its addresses.
struct frame {
    __u32 c_tag; // see WEFT_TAG_PRESENT
    __u32 s_tag;
    __u16 ethertype;
    __u16 tags; // up to two
};

// Where a packet came from, so that it does not go back there.
struct sender {
    __u64 peer;    // a digest of the tunnel's source address
    __u32 session; // of the first rule
    __u16 n6;      // the address space plus one, if it came from N6
    __u16 origin;
    __u32 released; // the session in whose buffer it was; the first search finds no other's rules
};

struct packet {
    __u64 source; // the user packet's addresses as keys hold them
    __u64 destination;
    __u32 offset;    // of the user packet in the frame
    __u32 length;    // of what is carried on
    __u32 ip_length; // by its own header; a tunnel's payload may be longer
    __u32 class;
    __u32 flags;
    __u32 outer;     // the offset of the first IP header
    __u32 gtpu;      // the offset of the GTP-U header, or zero
    __u32 container; // the short container that came in, as it was on the wire, or zero
    __u32 qfi;
    __u32 ingress_mtu;
    __u32 meters[2];            // of the first and the second pass
    struct weft_place reply;    // where an answer to the source enters the pipeline
    struct weft_place searched; // where it would enter to meet its last search again
    __u32 teid;
    __u32 passed_session; // of the last rule that it was held against
    struct sender sender;
    struct frame frame;
    __u32 long_container; // the offset of one in a rare header, or zero
};

enum { NO_METER = ~0U };

HOT void* frame_start(const struct xdp_md* ctx) {
    return (void*)(long)ctx->data;
}

HOT void* frame_end(const struct xdp_md* ctx) {
    return (void*)(long)ctx->data_end;
}

// The barrier keeps the subtraction in 64 bits, the only width allowed for pointers.
HOT __u64 offset_of(const struct xdp_md* ctx, const void* place) {
    const void* start = frame_start(ctx);
    barrier_var(start);
    __u64 offset = place - start;
    barrier_var(offset);
    return offset;
}

// `size` octets of the frame, in place; null if it ends before them.
HOT void* header_at(const struct xdp_md* ctx, __u64 offset, __u32 size) {
    barrier_var(offset);
    if (unlikely(offset > MAX_HEADER_OFFSET)) {
        return NULL;
    }
    void* header = frame_start(ctx) + offset;
    return likely(header + size <= frame_end(ctx)) ? header : NULL;
}

// A jumbo frame continues in further buffers, which only a helper can count.
HOT bool frame_holds(struct xdp_md* ctx, const struct packet* packet) {
    const __u64 length = packet->offset + packet->length;
    return likely(length <= offset_of(ctx, frame_end(ctx))) || length <= bpf_xdp_get_buff_len(ctx);
}

HOT bool is_ipv4(const struct packet* packet) {
    return packet->class & WEFT_CLASS_IPV4;
}

HOT bool is_ethernet(const struct packet* packet) {
    return packet->class & WEFT_CLASS_ETHERNET;
}

// The octets of an Ethernet user packet that come before its EtherType.
HOT __u32 addresses_and_tags(const struct frame* frame) {
    return 2 * ETH_ALEN + (frame->tags & 3) * sizeof(struct vlan_tag);
}

HOT __u32 family_of(const struct packet* packet) {
    return is_ipv4(packet) ? WEFT_IPV4 : WEFT_IPV6;
}

HOT __u8 key_type_of(const struct packet* packet) {
    return is_ipv4(packet) ? WEFT_KEY_IPV4 : WEFT_KEY_IPV6;
}

HOT __u8 pdu_type_of(const struct weft_rule* rule) {
    return rule->flags & WEFT_RULE_UPLINK_CONTAINER ? GTPU_PDU_TYPE_UPLINK : GTPU_PDU_TYPE_DOWNLINK;
}

HOT __be16 ethertype_of(__u32 family) {
    return family == WEFT_IPV4 ? bpf_htons(ETH_P_IP) : bpf_htons(ETH_P_IPV6);
}

HOT __u64 digest_of(const union weft_address* address) {
    return (__u64)(address->words[0] ^ address->words[2]) << 32 |
           (address->words[1] * 0x9e3779b1U ^ address->words[3]);
}

HOT bool same_address(const union weft_address* one, const volatile union weft_address* other) {
    return one->words[3] == other->words[3] && one->words[2] == other->words[2] &&
           one->words[1] == other->words[1] && one->words[0] == other->words[0];
}
