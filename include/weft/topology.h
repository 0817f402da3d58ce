// The records that describe interfaces, networks and next hops.
#pragma once

#include <linux/types.h>

#include "weft/keys.h"

enum {
    WEFT_MAX_NETWORKS = 256,
    WEFT_MAX_PATHS = 1 << 16,
    WEFT_MAX_HOPS = 1 << 16,
    WEFT_MAX_HOST_ADDRESSES = 1 << 16,
    WEFT_MAX_PEER_PREFIXES = 1 << 16,
    WEFT_MAX_TUNNEL_ADDRESSES = 8, // per family
    WEFT_MAX_SPREAD_CPUS = 256,
    WEFT_PORT_ENTRIES = 1 << 12,
    WEFT_PORT_PROBES = 8,
    WEFT_ADDRESS_BLOCKS = 1 << 16, // per family
};

enum weft_family { WEFT_IPV4, WEFT_IPV6, WEFT_FAMILIES };

enum weft_role {
    WEFT_ROLE_TUNNEL = 0x01, // N3, N9 or N19
    WEFT_ROLE_N6 = 0x02,
    WEFT_ROLE_ETHERNET_N6 = 0x04, // takes every frame, whatever its VLAN
};

// One word, so that a packet never sees half of a change.
union weft_mac {
    __u8 octets[6];
    __u64 word;
};

// Where XDP puts a frame that is routed out of some device.
struct weft_outlet {
    __u32 ifindex; // zero if the kernel has to transmit it
    __u32 vlan;
};

// An interface, or one VLAN on it.
struct weft_port {
    __u32 ifindex;
    __u16 vlan;
    __u16 network; // with WEFT_ROLE_N6
    __u32 roles;
    __u32 mtu;
    struct weft_outlet outlet;
    __u32 vlan_device; // Weft's device that receives the rest of this VLAN's traffic, or zero
    __u32 vlan_parent; // in that device's own record, the interface that carries the VLAN
    union weft_mac mac;
};

static inline __u32 weft_port_entry(__u32 ifindex, __u16 vlan, __u32 probe) {
    return (((ifindex + vlan * 61U) * WEFT_PORT_PROBES) + probe) % WEFT_PORT_ENTRIES;
}

// Their records stay zero, so every packet exceeds their MTU and is looked at more closely.
enum weft_reserved_hop {
    WEFT_HOP_NONE, // no route, or none that can be known ahead
    WEFT_HOP_HOST, // an address of this host, reached through the agent's socket
    WEFT_FIRST_HOP,
};

// A neighbour that packets are handed to.
struct weft_hop {
    union weft_mac destination_mac; // zero while unresolved
    union weft_mac source_mac;
    struct weft_outlet outlet;
    __u32 mtu;
    __u32 device; // the ifindex that the kernel's route names
    __u32 family;
    union weft_address address;
} __attribute__((aligned(64)));

// The two ends of GTP-U tunnels.
struct weft_path {
    __u32 hop;
    __u16 family;
    __u16 address_sum; // the one's complement sum of both addresses
    union weft_address local;
    union weft_address remote; // follows `local`, as in an IPv6 header
};

// The N6 side of a Network Instance.
struct weft_network {
    __u32 default_hop[WEFT_FAMILIES]; // serves every block that has no route of its own
    __u32 lookup_device;              // the incoming interface that FIB lookups state
    __u32 egress_device;              // the only device that routes may name; zero for any
    __u32 n6_device;                  // whose addresses a UE may ping
    __u32 address_space;              // the network under which its UEs are found
};

// One bit for each of 64 address blocks: an IPv4 /16, or the IPv6 /32s that share a hash. A clear
// bit proves that a lookup would find nothing.
struct weft_blocks {
    __u64 routes;   // some route or policy rule is more specific than the default
    __u64 sessions; // some session has an address here
};

enum { WEFT_BLOCK_WORDS = WEFT_FAMILIES * (WEFT_ADDRESS_BLOCKS / 64) };

// `top` holds the first 32 bits of the address, in host byte order.
static inline __u32 weft_address_block(__u32 family, __u32 top) {
    return family == WEFT_IPV4 ? top >> 16 : WEFT_ADDRESS_BLOCKS + ((top * 0x9e3779b1U) >> 16);
}

struct weft_host_address {
    __u32 family;
    union weft_address address;
};

struct weft_peer_prefix {
    __u32 bits; // 32 plus the prefix length
    struct weft_host_address host;
};

// Fixed when the program is loaded, so that the verifier removes what is switched off.
struct weft_settings {
    union weft_mac handover_mac; // a secret that marks frames on their way from XDP to TC
    __u64 station_secret;
    __u32 station_homes;
    __u32 floods_per_second; // from one member; zero for no limit
    __u32 slots;
    __u32 tcp_mss; // for IPv4; zero leaves it alone
    __u32 notices_per_second;
    __u32 slow_packets_per_second;
    __u32 explains;     // this instance changes nothing, and writes weft_trace
    __u32 spread_count; // zero leaves each packet on the CPU that received it
    __u16 spread_cpus[WEFT_MAX_SPREAD_CPUS];
    union weft_address tunnel_addresses[WEFT_FAMILIES][WEFT_MAX_TUNNEL_ADDRESSES];
};

// What changes at run time and belongs to no record.
struct weft_state {
    __u32 long_prefixes;    // how many IPv6 prefixes are longer than /64
    __u32 injector;         // the ifindex of the agent's TAP device
    __u32 alarms_lost;      // weft_alarms was full, so the agent must look at every session
    __u32 checks_peers;     // GTP-U must come from a prefix in weft_peers
    __u32 captured_session; // by its number, or zero
    __u32 captures_drops;
    __u32 captures_lost;
};
