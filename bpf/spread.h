// Spreads tunnels over CPUs by their TEIDs, for NICs that hash all of one base station to one
// queue.
#pragma once

#include "parse_gtpu.h"
#include "parse_link.h"

// Entry N is CPU N's queue, so this has as many as the host may have CPUs.
struct {
    __uint(type, BPF_MAP_TYPE_CPUMAP);
    __uint(max_entries, SIZED_BY_AGENT);
    __type(key, __u32);
    __type(value, struct bpf_cpumap_val);
} weft_cpus SEC(".maps");

// Returns UNCLAIMED for anything but a G-PDU. A tunnel keeps its CPU, and so its order.
HOT int spread(struct xdp_md* ctx) {
    struct link link;
    __u64 room = 0;
    const struct udphdr* udp =
        parse_link(frame_start(ctx), frame_end(ctx), &link)
            ? find_gtpu(link.payload, frame_end(ctx), link.ethertype, false, &room)
            : NULL;
    const struct gtpu_header* gtpu = (const void*)(udp + 1);
    if (!udp || !is_g_pdu(gtpu, frame_end(ctx))) {
        return UNCLAIMED;
    }
    // SMFs number their TEIDs in steps, which a remainder alone would send to few CPUs.
    const __u32 hash = bpf_ntohl(gtpu->teid) * 0x9e3779b1U;
    __u64 choice = (__u64)hash * settings.spread_count >> 32;
    barrier_var(choice);
    return (int)bpf_redirect_map(&weft_cpus, settings.spread_cpus[choice % WEFT_MAX_SPREAD_CPUS],
                                 XDP_ABORTED);
}
