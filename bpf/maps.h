// Every map. The agent writes the memory-mapped ones in place.
#pragma once

#include "packet.h"

const volatile struct weft_settings settings = {};
struct weft_state state = {};

// Small tables that most packets read. As variables they cost half of what a map's lookup does.
struct weft_port weft_ports[WEFT_PORT_ENTRIES];
struct weft_network weft_networks[WEFT_MAX_NETWORKS];
struct weft_blocks weft_blocks[WEFT_BLOCK_WORDS];

#define SHARED_ARRAY(record, entries)                                                              \
    __uint(type, BPF_MAP_TYPE_ARRAY);                                                              \
    __uint(map_flags, BPF_F_MMAPABLE);                                                             \
    __uint(max_entries, entries);                                                                  \
    __type(key, __u32);                                                                            \
    __type(value, record)

enum { SIZED_BY_AGENT = 1 };

struct {
    SHARED_ARRAY(struct weft_slot, SIZED_BY_AGENT);
} weft_slots SEC(".maps");

struct {
    SHARED_ARRAY(struct weft_meter_link, SIZED_BY_AGENT);
} weft_links SEC(".maps");

// A map of chunks, and its first chunk, which is the pattern for the others.
#define CHUNKED_ARRAY(name, record)                                                                \
    struct name##_chunk {                                                                          \
        SHARED_ARRAY(record, WEFT_CHUNK_OCTETS / sizeof(record));                                  \
    } name##_0 SEC(".maps");                                                                       \
    struct {                                                                                       \
        __uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);                                                  \
        __uint(max_entries, WEFT_MAX_CHUNKS);                                                      \
        __type(key, __u32);                                                                        \
        __array(values, struct name##_chunk);                                                      \
    } name SEC(".maps") = {.values = {&name##_0}}

CHUNKED_ARRAY(weft_steps, struct weft_step);
CHUNKED_ARRAY(weft_accounts, struct weft_account);
CHUNKED_ARRAY(weft_limiters, union weft_limiter);
CHUNKED_ARRAY(weft_sieves, struct weft_sieve);

// The steps before WEFT_FIRST_STEP.
struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, WEFT_FIRST_STEP);
    __type(key, __u32);
    __type(value, struct weft_step);
} weft_spelled SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_LPM_TRIE);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, SIZED_BY_AGENT);
    __type(key, struct weft_prefix);
    __type(value, struct weft_prefix_target);
} weft_prefixes SEC(".maps");

struct {
    SHARED_ARRAY(struct weft_path, WEFT_MAX_PATHS);
} weft_paths SEC(".maps");

struct {
    SHARED_ARRAY(struct weft_hop, WEFT_MAX_HOPS);
} weft_hops SEC(".maps");

// This host's own addresses, and the ifindex of each.
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, WEFT_MAX_HOST_ADDRESSES);
    __type(key, struct weft_host_address);
    __type(value, __u32);
} weft_hosts SEC(".maps");

// The prefixes from which GTP-U may come.
struct {
    __uint(type, BPF_MAP_TYPE_LPM_TRIE);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, WEFT_MAX_PEER_PREFIXES);
    __type(key, struct weft_peer_prefix);
    __type(value, __u32);
} weft_peers SEC(".maps");

struct {
    SHARED_ARRAY(struct weft_member, SIZED_BY_AGENT);
} weft_members SEC(".maps");

struct {
    SHARED_ARRAY(struct weft_station, SIZED_BY_AGENT);
} weft_stations SEC(".maps");

// A row for each CPU, and a last one for the agent.
struct {
    SHARED_ARRAY(struct weft_drops, SIZED_BY_AGENT);
} weft_drops SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, WEFT_EVENT_RING_BYTES);
} weft_events SEC(".maps");

// Apart from the packets, so that a flood of those delays no report.
struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, WEFT_ALARM_RING_BYTES);
} weft_alarms SEC(".maps");

// Each CPU's room for what does not fit on the stack.
struct scratch {
    __u64 next_event_ns[4]; // of whole packets, notices, unknown TEIDs, and packets to hold
    __u8 gtpu_tail[2 * (MAX_HEADER_OFFSET + 1)];
    __u8 chunk[512];
};

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct scratch);
} weft_scratch SEC(".maps");

HOT void* element(void* map, __u32 index) {
    return bpf_map_lookup_elem(map, &index);
}

HOT const struct weft_port* port_at(__u32 ifindex, __u16 vlan, __u32 probe) {
    const struct weft_port* port = &weft_ports[weft_port_entry(ifindex, vlan, probe)];
    return likely(port->ifindex == ifindex && port->vlan == vlan) ? port : NULL;
}

HOT const struct weft_port* find_port(__u32 ifindex, __u16 vlan) {
    const struct weft_port* port = NULL;
#pragma nounroll
    for (__u32 probe = 0; probe < WEFT_PORT_PROBES && !port; probe++) {
        port = port_at(ifindex, vlan, probe);
    }
    return port;
}

HOT const struct weft_network* network_at(__u64 index) {
    barrier_var(index); // the verifier must see the remainder taken
    return &weft_networks[index % WEFT_MAX_NETWORKS];
}

// Networks that receive on one interface cannot tell equal addresses apart, so they share keys.
HOT __u32 address_space_of(__u32 index) {
    return network_at(index)->address_space;
}

HOT void* in_chunks(void* chunks, __u32 index, const __u32 record_size) {
    void* chunk = element(chunks, index / (WEFT_CHUNK_OCTETS / record_size));
    return likely(chunk) ? element(chunk, index % (WEFT_CHUNK_OCTETS / record_size)) : NULL;
}

HOT const struct weft_step* stored_step(__u32 index) {
    return in_chunks(&weft_steps, index, sizeof(struct weft_step));
}

HOT const struct weft_step* find_step(__u32 index) {
    return index < WEFT_FIRST_STEP ? element(&weft_spelled, index) : stored_step(index);
}

HOT struct weft_account* find_account(__u32 meter) {
    const struct weft_meter_link* link = element(&weft_links, meter);
    return link ? in_chunks(&weft_accounts, link->account, sizeof(struct weft_account)) : NULL;
}

HOT union weft_limiter* find_limiter(__u32 reference) {
    return in_chunks(&weft_limiters, reference & WEFT_LIMITER_INDEX, sizeof(union weft_limiter));
}

HOT __u32 pdr_id_of(const struct weft_rule* rule) {
    const struct weft_account* account = find_account(rule->meter);
    return account ? account->pdr : 0;
}

HOT __u64 seid_of(__u32 session) {
    const struct weft_member* member = element(&weft_members, session);
    return member ? member->seid : 0;
}
