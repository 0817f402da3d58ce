// Counts a PDR's traffic, and says when a packet needs more than counting.
//
// Most packets touch only the meter: they fit its lease, and one atomic addition counts them. A
// lease is allowance that the PDR has taken from all its limiters ahead of time.
#pragma once

#include <linux/types.h>

// Positions count the meter's octets, and wrap. Ticks are the kernel's jiffies.
struct weft_meter {
    union {
        struct {
            __u32 bytes; // carries into `packets`
            __u32 packets;
        };
        __u64 both;
    };
    __u32 lease_end; // a packet that ends beyond this position goes to the account
    __u32 last_tick;
};

// Beside each slot, in a map of its own.
struct weft_meter_link {
    __u32 account;  // zero for a free meter
    __u32 revision; // of the session, when the meter was started
};

enum weft_account_flag {
    WEFT_ACCOUNT_UPLINK = 0x01,
    // The agent sets these three, and the packet that meets one clears it.
    WEFT_ACCOUNT_ALARM = 0x02,
    WEFT_ACCOUNT_REFUSAL_ALARM = 0x04,
    WEFT_ACCOUNT_ANNOUNCE = 0x08, // the next packet to be buffered goes to the agent, room or not
    WEFT_ACCOUNT_IN_LINE = 0x10,  // fresh packets wait behind those that the agent is releasing
    WEFT_ACCOUNT_CAPTURED = 0x20, // its packets take no shortcut
};

// What a meter has no room for.
struct weft_account {
    __u64 recent_bytes; // these two give the meter's counts their high bits
    __u32 recent_kibipackets;
    __u32 session;
    __u64 refused_packets; // by a gate, a FAR, a limiter or a full buffer
    __u64 refused_bytes;
    __u32 pdr;
    __u32 flags;
    __u32 limiters;   // a reference to one, or to a list
    __u32 paid;       // the position up to which the bit rates have been charged
    __u32 alarm;      // the position at which to wake the agent
    __u32 first_tick; // of the first packet since the agent cleared it
    __u32 refusal_alarm_packets;
    __u32 refusal_alarm_bytes;
};

enum {
    WEFT_LONGEST_LEASE = 1 << 20,
    // Positions are compared by their difference.
    WEFT_FARTHEST_ALARM = 1 << 30,
};

struct weft_usage {
    __u64 packets;
    __u64 bytes;
};

static inline __u64 weft_meter_increment(__u32 length) {
    return 1ULL << 32 | length;
}

static inline __u64 weft_nearest(__u64 recent, __u32 low_bits) {
    return recent + (__u64)(__s64)(__s32)(low_bits - (__u32)recent);
}

// Every lease renews the account's recent counts, which keeps them near enough.
static inline struct weft_usage weft_meter_usage(__u64 both, __u64 recent_bytes,
                                                 __u32 recent_kibipackets) {
    struct weft_usage usage;
    usage.bytes = weft_nearest(recent_bytes, (__u32)both);
    usage.packets =
        weft_nearest((__u64)recent_kibipackets << 10, (__u32)((both - usage.bytes) >> 32));
    return usage;
}
