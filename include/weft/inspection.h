// What the datapath shows to weftctl: totals, captured packets, and the way of one packet.
#pragma once

#include <linux/types.h>

#include "weft/rules.h"

enum weft_way {
    WEFT_WAY_UPLINK,   // to N6
    WEFT_WAY_DOWNLINK, // from N6 into a tunnel
    WEFT_WAY_RELAYED,  // from tunnel to tunnel, by one rule
    WEFT_WAY_SWITCHED, // into a tunnel by a second rule, or as a copy
    WEFT_WAYS,
};

// What one CPU has sent on.
struct weft_totals {
    struct weft_usage ways[WEFT_WAYS];
} __attribute__((aligned(64)));

enum { WEFT_CAPTURE_RING_BYTES = 4 << 20, WEFT_SNAPSHOT_OCTETS = 2000 };

enum weft_capture_point { WEFT_CAPTURED_IN, WEFT_CAPTURED_OUT, WEFT_CAPTURED_DROP };

struct weft_capture {
    __u64 time_ns; // monotonic
    __u32 length;  // of the frame, of which `captured` octets follow
    __u16 captured;
    __u8 point;
    __u8 drop_reason;
    __u8 frame[WEFT_SNAPSHOT_OCTETS];
};

enum { WEFT_TRACED_RULES = 64 };

struct weft_traced_rule {
    struct weft_pdr pdr;
    __u64 seid;
    __s32 judgement; // zero if the packet may pass, a negated drop reason, or positive to buffer
    __u32 is_copy;
};

// Only the instance of the programs that explains writes it, and that changes nothing else.
struct weft_trace {
    __u32 ifindex; // on which the frame arrives
    __u32 rules;   // how many it has met, which may be more than are kept
    __u32 drop_reason;
    __u32 event;  // the weft_event_kind that the agent would get, plus one
    __u32 outlet; // the ifindex to which XDP would redirect it
    __u32 hop;    // or to which TC would send it
    struct weft_traced_rule met[WEFT_TRACED_RULES];
};
