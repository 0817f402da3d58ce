// What the datapath and the agent say to each other about single packets.
#pragma once

#include <linux/types.h>

// Where in the pipeline a packet from the agent starts.
enum weft_entry {
    WEFT_ENTRY_N6,        // as if received on the network's N6
    WEFT_ENTRY_INTERNAL,  // on the group's 5G VN internal
    WEFT_ENTRY_ROUTE,     // past all rules, to be sent out of the network's N6
    WEFT_ENTRY_TUNNEL,    // GTP-U, as if received on N3
    WEFT_ENTRY_CP_TUNNEL, // GTP-U that only the CP function's PDRs may match
    WEFT_ENTRY_DEVICE,    // from TC: received on an N6 that has no Ethernet header
};

struct weft_place {
    __u16 entry;
    __u16 network;
};

// Takes the place of the Ethernet header in frames that the agent writes to its TAP device.
struct weft_injection {
    __u32 unused;
    __u32 released; // the number of the session in whose buffer the packet was, or zero
    struct weft_place place;
    __be16 ethertype; // WEFT_INJECTED_FRAME for a user's frame
} __attribute__((packed));

enum { WEFT_INJECTED_FRAME = 0x6558 }; // Transparent Ethernet Bridging

enum weft_event_kind {
    // Notices: the agent answers the packet's source at `place`. Only its first octets follow.
    WEFT_EVENT_TTL_EXPIRED,
    WEFT_EVENT_TOO_BIG,
    WEFT_EVENT_UNKNOWN_EXTENSION, // these two from the outer IP header on
    WEFT_EVENT_UNKNOWN_TEID,
    // The whole packet follows.
    WEFT_EVENT_HOST_PING,   // an echo request for this host, to be answered at `place`
    WEFT_EVENT_SEND_GTPU,   // encapsulated; too big, or for this host, or merged if `mtu` is set
    WEFT_EVENT_FRAGMENT,    // IPv4, to be cut to `mtu` and put back at `place`
    WEFT_EVENT_SEGMENT,     // merged by an offload, to be split and put back at `place`
    WEFT_EVENT_MEMBERSHIP,  // IGMP or MLD from the session whose SEID is `subject`
    WEFT_EVENT_HOLD_PACKET, // for that session's buffer, to be put back at `place`
    WEFT_EVENT_HOLD_FRAME,  // likewise, of an Ethernet session and in no tunnel
    // No packet follows.
    WEFT_EVENT_USAGE,   // in weft_alarms: a meter or quota of that session has reached its mark
    WEFT_EVENT_STATION, // entry `subject` of weft_stations is new or has moved
};

enum {
    // RFC 4443 2.4: an ICMPv6 error quotes as much as fits in 1280 octets.
    WEFT_NOTICE_OCTETS = 1232,
    WEFT_EVENT_RING_BYTES = 8 << 20,
    WEFT_ALARM_RING_BYTES = 1 << 20,
};

struct weft_event {
    __u64 subject;
    __u32 pdr; // that holds the packet
    __u32 kind;
    __u32 length; // of the IP packet that follows
    union {
        __u32 mtu;         // of a merged packet, the size of its TCP segments
        __u32 user_length; // of a held one, without any tunnel
    };
    struct weft_place place;
};
