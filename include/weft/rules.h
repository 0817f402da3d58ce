// The flat records that the agent compiles PDRs, FARs and QERs into.
#pragma once

#include <linux/types.h>

#include "weft/keys.h"
#include "weft/limiters.h"
#include "weft/meter.h"
#include "weft/sieve.h"

// Every user packet is in exactly one class.
enum weft_class {
    WEFT_CLASS_IPV4_UNICAST = 0x01,
    WEFT_CLASS_IPV4_MULTICAST = 0x02, // 224.0.0.0/3, which holds the limited broadcast
    WEFT_CLASS_IPV6_UNICAST = 0x04,
    WEFT_CLASS_IPV6_MULTICAST = 0x08,
    WEFT_CLASS_OTHER = 0x10, // only a relay can carry it
    WEFT_CLASS_ETHERNET_UNICAST = 0x20,
    WEFT_CLASS_ETHERNET_MULTICAST = 0x40,
    WEFT_CLASS_IPV4 = WEFT_CLASS_IPV4_UNICAST | WEFT_CLASS_IPV4_MULTICAST,
    WEFT_CLASS_IPV6 = WEFT_CLASS_IPV6_UNICAST | WEFT_CLASS_IPV6_MULTICAST,
    WEFT_CLASS_IP = WEFT_CLASS_IPV4 | WEFT_CLASS_IPV6,
    WEFT_CLASS_ANY = WEFT_CLASS_IP | WEFT_CLASS_OTHER, // of an IP session
    WEFT_CLASS_ETHERNET = WEFT_CLASS_ETHERNET_UNICAST | WEFT_CLASS_ETHERNET_MULTICAST,
    WEFT_CLASS_MULTICAST =
        WEFT_CLASS_IPV4_MULTICAST | WEFT_CLASS_IPV6_MULTICAST | WEFT_CLASS_ETHERNET_MULTICAST,
};

// What a rule does, and what its `target` then is.
enum weft_action {
    WEFT_ACTION_DROP,       // a drop reason
    WEFT_ACTION_ROUTE,      // an index into weft_networks
    WEFT_ACTION_TUNNEL,     // an index into weft_paths
    WEFT_ACTION_INTERNAL,   // the group in which to classify again
    WEFT_ACTION_MEMBERSHIP, // nothing: the agent reads the IGMP or MLD message
    WEFT_ACTION_BUFFER,     // nothing
};

enum weft_rule_flag {
    WEFT_RULE_UE_IS_SOURCE = 0x01,      // match ue_ipv4 or ue_ipv6 against the source
    WEFT_RULE_UE_IS_DESTINATION = 0x02, // or against the destination
    WEFT_RULE_PDU_SESSION = 0x04,       // the session is a UE's, not a group's
    WEFT_RULE_FROM_CP = 0x08,           // the tunnel may arrive on the N4 address
    WEFT_RULE_KEEP_CONTAINER = 0x10,    // a relay keeps the PDU Session Container that came in
    WEFT_RULE_REMARK = 0x20,            // and writes `qfi` into it
    WEFT_RULE_UPLINK_CONTAINER = 0x40,  // a new container has the uplink's PDU type
};

// Where a packet entered its group. The first rule says so, and a later one may skip such packets.
enum weft_origin { WEFT_FROM_N19 = 0x01, WEFT_FROM_N6 = 0x02, WEFT_FROM_BORDER = 0x04 };

// Tags are removed first, and then inserted.
struct weft_tagging {
    __be32 inserted[2]; // TPID and TCI, outermost first
    __u8 insertions;
    __u8 removals;
    __u16 unused;
};

// A PDR joined with its FAR and QERs, with the tests that need no more than the IP addresses.
struct weft_rule {
    union {
        struct {
            __u64 ue_ipv6; // the /64 prefix, in host byte order
            __u32 ue_ipv4; // in host byte order; or the sieve of a shortcut into a tunnel
        } __attribute__((packed, aligned(4)));
        struct weft_tagging tagging; // for Ethernet
    };
    __u32 teid;  // or the sieve of any other shortcut
    __u32 meter; // the slot that holds it
    __u32 session;
    __u16 target;
    __u8 action;
    __u8 classes;
    __u8 flags;
    union {
        __u8 qfi;    // for a new PDU Session Container, with GTPU_RQI; 0 for none
        __u8 origin; // with WEFT_ACTION_INTERNAL
    };
    __u8 tos; // of the outer header
    union {
        __u8 received_qfi;    // in a TEID's slot: the QFI to match, with weft_qfi_match flags
        __u8 skipped_origins; // under any other key
    };
} __attribute__((aligned(8)));

enum weft_qfi_match { WEFT_QFI_OR_NONE = 0x40, WEFT_QFI_ANY = 0x80 };

enum weft_copying {
    WEFT_COPY_ONE_TO_MANY = 0x01, // if it is the first to match, look for more
    WEFT_COPY_CARRY_ON = 0x02,    // its session's later rules apply as well
    WEFT_COPY_SHARED = 0x04,      // it is not the one rule without carry-on that may apply
    WEFT_COPY_NOT_FROM_UE = 0x08, // skip packets from ue_ipv4 or ue_ipv6
};

// TS 29.244 5.24.2
enum weft_redundancy {
    WEFT_DUPLICATE = 0x01, // number the packet, and send it to the twin tunnel too
    WEFT_ELIMINATE = 0x02, // drop it if its number has come before
};

// A rule as a step has it, with what a slot has no room for.
struct weft_pdr {
    struct weft_rule rule;
    __u64 qfis; // bit N admits QFI N; a packet without one counts as QFI 0
    __u32 id : 24;
    __u32 redundancy : 2;
    __u32 has_paging_policy : 1;
    __u32 paging_policy : 3; // for the PDU Session Container
    __u8 copying;
    __u8 proxies; // the requests from its session that Weft answers
    __u16 twin_path;
    __u32 twin_teid;
    __u32 spent_quota; // if not zero, the rule matches only while this limiter is spent
};

enum weft_filter_flag {
    WEFT_FILTER_PROTOCOL = 0x01,
    WEFT_FILTER_PORTS = 0x02,
    WEFT_FILTER_SPI = 0x04, // the two port ranges hold the SPI's halves
    WEFT_FILTER_FLOW_LABEL = 0x08,
    WEFT_FILTER_UE_SOURCE = 0x10, // a miss means a spoofed source
    WEFT_FILTER_ICMP = 0x20,      // the source ports hold the ICMP types
};

struct weft_port_range {
    __u16 first;
    __u16 last;
};

// One alternative of an SDF filter or an address list, already turned to the packet's direction.
struct weft_filter {
    __u8 classes; // of the IP packet, which may be in a frame
    __u8 flags;
    __u8 source_length;
    __u8 destination_length;
    union weft_address source;
    union weft_address destination;
    struct weft_port_range source_ports;
    struct weft_port_range destination_ports;
    __u32 flow_label;
    __u8 protocol;
    __u8 tos;
    __u8 tos_mask;
    __u8 unused[5];
};

struct weft_mac_range {
    __u64 first;
    __u64 last;
};

// A frame's tag is its TCI with this bit, or zero if it has none.
enum { WEFT_TAG_PRESENT = 0x10000 };

struct weft_tag_test {
    __u32 value;
    __u32 mask;
};

// One alternative of an Ethernet Packet Filter, without its SDF filters.
struct weft_frame_filter {
    __u8 classes; // being Ethernet ones, they tell it from a weft_filter
    __u8 unused[5];
    __u16 ethertype; // zero for any
    struct weft_mac_range source;
    struct weft_mac_range destination;
    struct weft_tag_test c_tag;
    struct weft_tag_test s_tag;
};

// A node of a key's decision graph: a filter if on_match is set, otherwise a rule. Step 0 is
// "none".
struct weft_step {
    __u32 on_match;
    __u32 on_miss;
    union {
        struct weft_pdr pdr;
        struct weft_filter filter;
        struct weft_frame_filter frame_filter;
    };
};

enum {
    // Steps, accounts, limiters and sieves live in chunks that the agent adds on demand.
    WEFT_CHUNK_OCTETS = 1 << 21,
    WEFT_CHUNK_RECORDS = WEFT_CHUNK_OCTETS / 64, // of all but sieves
    WEFT_MAX_CHUNKS = 1 << 11,
    // Those before it stand for shortcuts that the pipeline has spelled out, one for each pass.
    WEFT_FIRST_STEP = 3,
    // The most steps that one packet takes under one key.
    WEFT_MAX_WALK = 1 << 16,
};

enum weft_head {
    WEFT_HEAD_SHORTCUT = 1 << 30,  // the slot's shortcut is valid
    WEFT_HEAD_ETHERNET = 1 << 29,  // the tunnel carries Ethernet
    WEFT_HEAD_SIEVE = 1 << 28,     // filters outrank the shortcut, which names their sieve
    WEFT_HEAD_OWN_METER = 1 << 27, // the shortcut's meter is this slot's
    // The first step, or zero if the shortcut says all that the key's one rule does.
    WEFT_HEAD_STEP = WEFT_MAX_CHUNKS * WEFT_CHUNK_RECORDS - 1,
};

// One cache line with all that most packets need: their key, their rule and their meter.
struct weft_slot {
    __u64 key; // in host byte order
    __u16 network;
    __u8 kind;
    __u8 passed;               // how many keys probed past this slot; a search ends at zero
    __u32 head;                // zero in a free slot; the one word that switches a key's rules
    struct weft_rule shortcut; // a packet that matches it would reach the same rule by the steps
    struct weft_meter meter;   // of any PDR, but if possible of that rule's
};

// Makes a zeroed `pdr` the rule, without its ID, of a key that has no steps.
static inline void weft_spell_out(const struct weft_slot* slot, struct weft_pdr* pdr) {
    const __u8 received = slot->shortcut.received_qfi;
    pdr->rule = slot->shortcut;
    pdr->qfis = ~0ULL;
    if (slot->kind == WEFT_KEY_TEID) {
        pdr->rule.received_qfi = 0;
        if (!(received & WEFT_QFI_ANY)) {
            pdr->qfis = 1ULL << received % WEFT_QFI_OR_NONE | received / WEFT_QFI_OR_NONE;
        }
    }
}

#ifndef __cplusplus
_Static_assert(sizeof(struct weft_slot) == 64, "a slot is one cache line");
_Static_assert(sizeof(struct weft_step) == 64, "a step is one cache line");
_Static_assert(sizeof(struct weft_account) == 64, "an account is one cache line");
_Static_assert(sizeof(union weft_limiter) == 64, "a limiter is one cache line");
#endif
