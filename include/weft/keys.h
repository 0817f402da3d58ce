// What rules are looked up by, and where a key lives in the slot table.
#pragma once

#include <linux/types.h>

// The low bits say what a key's value is; the high bits say where it applies.
enum weft_key_kind {
    WEFT_KEY_TEID = 1,
    WEFT_KEY_IPV4 = 2,
    WEFT_KEY_IPV6 = 3, // the upper 64 bits of the address
    WEFT_KEY_MAC = 4,
    WEFT_KEY_OWNER = 5,     // the number of a session: for frames to the addresses learned from it
    WEFT_KEY_FLOOD = 6,     // no value: for multicast frames, and those to unknown addresses
    WEFT_KEY_ANY_FRAME = 7, // no value: match-all
    WEFT_KEY_TYPE = 0x0f,
    WEFT_KEY_INTERNAL = 0x10, // on 5G VN internal rather than N6
    WEFT_KEY_SOURCE = 0x20,   // the packet's source rather than its destination
    WEFT_KEY_PREFIX = 0x40,   // reached through weft_prefixes; the value is only a digest
};

enum {
    // With the table 90% full, one insertion in a million finds no free slot within this many.
    WEFT_MAX_PROBES = 128,
    // The bits of weft_prefix that precede the address.
    WEFT_PREFIX_SCOPE_BITS = 32,
};

// An address in network byte order. IPv4 takes the first four octets and leaves the rest zero.
union weft_address {
    __u8 octets[16];
    __be32 words[4];
};

struct weft_prefix {
    __u32 bits; // WEFT_PREFIX_SCOPE_BITS plus the prefix length
    __u16 network;
    __u16 kind;
    union weft_address address;
};

struct weft_prefix_target {
    __u32 slot;
    __u32 length;
};

enum { WEFT_SLOTS_PER_PAGE = 64 };

// A run of consecutive values, such as a pool's addresses, shares a page, which saves TLB misses.
// Fibonacci hashing spreads consecutive runs without collisions. TEIDs have the first half of the
// table and addresses the second, so as not to disturb that.
static inline __u32 weft_home_slot(__u64 value, __u16 network, __u8 kind, __u32 slots) {
    const __u64 scope = ((__u64)network << 8 | kind) << 37;
    const __u64 hash = (value / WEFT_SLOTS_PER_PAGE + scope) * 0x9e3779b97f4a7c15ULL >> 32;
    const __u32 pages = slots / 2 / WEFT_SLOTS_PER_PAGE;
    const __u32 page = (__u32)(hash * pages >> 32) + (kind == WEFT_KEY_TEID ? 0 : pages);
    return page * WEFT_SLOTS_PER_PAGE + (__u32)(value + hash) % WEFT_SLOTS_PER_PAGE;
}

// Triangular probing, in strides that leave a full page at once.
static inline __u32 weft_next_slot(__u32 slot, __u32 probe, __u32 slots) {
    return (slot + probe * (WEFT_SLOTS_PER_PAGE + 1)) % slots;
}
