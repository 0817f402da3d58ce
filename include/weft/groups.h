// The records that the datapath itself writes for 5G VN groups.
#pragma once

#include <linux/types.h>

enum weft_proxy { WEFT_PROXY_ARP = 0x01, WEFT_PROXY_ND = 0x02 };

// One for each session, by the number that its rules carry. Number 0 is no session.
struct weft_member {
    __u64 seid;
    __u64 next_flood_ns;
    __s32 buffer_room; // in packets
    __u32 in_line;     // its packets on their way to the agent, plus one while the agent releases
    __u32 macs;        // how many it has in weft_stations
    __u16 mac_limit;   // zero for none
    __u16 proxies;     // the requests for its addresses that Weft answers
};

// A learned MAC address. Whoever adds one claims `address`, then sets `binding`.
struct weft_station {
    union {
        struct {
            __u64 group : 16;
            __u64 mac : 48;
        };
        __u64 address; // zero if the entry is free
    };
    union {
        struct {
            __u64 session : 32;
            __u64 c_vid : 12;
            __u64 s_vid : 12;
            __u64 seen : 1; // since the agent last looked
        };
        __u64 binding;
    };
};

#define WEFT_STATION_SEEN (1ULL << 56)
// The address of an entry that is removed but not yet free. No source is a multicast address.
#define WEFT_STATION_RETIRED (~0ULL)

enum {
    // A station is in one of so many entries from its home on. Removals leave gaps among them.
    WEFT_STATION_PROBES = 32,
    WEFT_STATIONS_PER_MAC = 4, // which makes it all but certain that one of those is free
};

static inline __u64 weft_station_address(__u64 mac, __u16 group) {
    return mac << 16 | group;
}

// `vlans` is the S-VID above the C-VID.
static inline __u64 weft_station_binding(__u32 session, __u32 vlans) {
    return WEFT_STATION_SEEN | (__u64)vlans << 32 | session;
}

static inline __u32 weft_station_vlans(__u64 binding) {
    return (__u32)(binding >> 32) & 0xffffff;
}

// UEs choose their addresses, so the multiplier is a secret.
static inline __u32 weft_station_home(__u64 address, __u32 vlans, __u64 secret, __u32 homes) {
    const __u64 mixed = (address ^ (__u64)vlans << 40) * secret;
    return (__u32)((((mixed ^ mixed >> 32) * secret >> 32) * homes) >> 32);
}
