// Counts a PDR's packets and octets with one atomic addition, which costs a fifth of a packet.
#pragma once

#include <linux/types.h>

#define WEFT_METER_TOP_BITS 0x8000000080000000ULL

// Each count keeps its low 31 bits in `both`. Whoever changes its top bit there adds a lap.
struct weft_meter {
    union {
        struct {
            __u32 packets;
            __u32 bytes;
        };
        __u64 both;
    };
    __u32 laps; // those of the packets in the low half, of the octets in the high half
    __u32 unused;
};

struct weft_usage {
    __u64 packets;
    __u64 bytes; // wraps after about 140 terabytes
};

static inline __u64 weft_meter_increment(__u32 length) {
    return (__u64)length << 32 | 1;
}

// What to add to `laps` after `both` went from one value to the other.
static inline __u32 weft_meter_laps(__u64 before, __u64 after) {
    const __u64 changed = before ^ after;
    return (__u32)(changed >> 31 & 1) | (__u32)(changed >> 63) << 16;
}

// The top bit shows a lap that has been run but not yet added.
static inline __u64 weft_meter_count(__u32 low, __u32 laps) {
    return (__u64)((laps + ((laps ^ low >> 31) & 1)) & 0xffff) << 31 | (low & 0x7fffffff);
}

// Read `laps` before `both`.
static inline struct weft_usage weft_meter_usage(__u32 laps, __u64 both) {
    struct weft_usage usage;
    usage.packets = weft_meter_count((__u32)both, laps & 0xffff);
    // Each time that the packets filled their 32 bits, they carried one into the octets.
    usage.bytes = (weft_meter_count((__u32)(both >> 32), laps >> 16) - (usage.packets >> 32)) &
                  ((1ULL << 47) - 1);
    return usage;
}
