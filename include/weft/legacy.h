// What a datapath tells the agent that replaces it.
//
// The successor runs the pinned program weft_bequeath and reads the map weft_legacy, so it need not
// know any other layout. This one is the same in every release; new kinds of entry may be added.
#pragma once

#include <linux/types.h>

enum { WEFT_LEGACY_FORMAT = 1, WEFT_LEGACY_ENTRIES = 1024 };

enum weft_legacy_kind { WEFT_LEGACY_METER = 1, WEFT_LEGACY_STATION, WEFT_LEGACY_DROPS };

struct weft_legacy_entry {
    __u64 seid;
    __u32 kind;
    __u32 id;       // the PDR's, the station's VLANs, or the drop reason
    __u32 revision; // of the session, when the meter was started
    __u32 first_tick;
    __u32 last_tick;
    __u32 unused;
    union {
        __u64 packets;
        __u64 mac;
    };
    __u64 bytes;
    __u64 refused_packets;
    __u64 refused_bytes;
};

// Zero `cursor` and `count`, run the program, take the entries, and repeat with only `count` zeroed
// until the program returns XDP_DROP.
struct weft_legacy {
    __u32 format;
    __u32 count;
    __u64 cursor;
    struct weft_legacy_entry entries[WEFT_LEGACY_ENTRIES];
};
