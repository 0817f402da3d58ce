// Builds a frame for a random session and hands it to the program under test, whose verdict it
// counts. A repeated test run does not restore a frame that the program changed, hence this.
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/ip.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "driver.h"

struct bench_job job = {};

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __uint(max_entries, 1); // set when it is loaded
    __type(key, __u32);
    __type(value, struct bench_pick);
} bench_picks SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_PROG_ARRAY);
    __uint(max_entries, BENCH_TARGETS);
    __type(key, __u32);
    __type(value, __u32);
} bench_targets SEC(".maps");

// A tail call from a subprogram returns to that subprogram's caller.
__attribute__((noinline)) int call_target(struct xdp_md* ctx) {
    bpf_tail_call(ctx, &bench_targets, job.target);
    int verdict = XDP_ABORTED;
    barrier_var(verdict);
    return verdict;
}

static __always_inline __u32 random_below(__u32 range) {
    job.random = job.random * 6364136223846793005ULL + 1442695040888963407ULL;
    return ((job.random >> 32) * range) >> 32;
}

static __always_inline __u32 value_for(const struct bench_patch* patch, __u32 session) {
    switch (patch->kind) {
    case BENCH_PATCH_TEID:
        return job.picked.teid;
    case BENCH_PATCH_SESSION:
        return patch->base + session;
    case BENCH_PATCH_OTHER: {
        const __u32 other = random_below(job.sessions - 1);
        return patch->base + other + (other >= session);
    }
    default:
        return patch->base + patch->stride * random_below(patch->range);
    }
}

__attribute__((noinline)) int apply_patch(struct xdp_md* ctx, __u32 index) {
    struct bench_patch* patch = &job.patches[index % BENCH_MAX_PATCHES];
    patch->written = value_for(patch, job.picked.session);
    __be32* field = (void*)(long)ctx->data + (patch->offset & 0xff);
    if ((void*)(field + 1) <= (void*)(long)ctx->data_end) {
        *field = bpf_htonl(patch->written);
    }
    return 0;
}

SEC("xdp.frags")
int bench_drive(struct xdp_md* ctx) {
    if (bpf_xdp_adjust_head(ctx, (int)bpf_xdp_get_buff_len(ctx) - (int)job.length)) {
        return XDP_ABORTED;
    }
    __u64* frame = (void*)(long)ctx->data;
#pragma unroll
    for (int i = 0; i < BENCH_FRAME_WORDS; i++) {
        if ((void*)(frame + i + 1) > (void*)(long)ctx->data_end) {
            break;
        }
        frame[i] = job.frame[i];
    }
    const __u32 index = job.next_pick;
    const struct bench_pick* pick = bpf_map_lookup_elem(&bench_picks, &index);
    if (!pick) {
        return XDP_ABORTED;
    }
    job.picked = *pick;
    job.next_pick = index + 1 < job.end_pick ? index + 1 : job.first_pick;
    for (int i = 0; i < BENCH_MAX_PATCHES && job.patches[i].kind != BENCH_PATCH_NONE; i++) {
        apply_patch(ctx, i);
    }
    const int verdict = call_target(ctx);
    job.verdicts[verdict & (BENCH_VERDICTS - 1)]++;
    return verdict;
}

// The driver's own cost is measured with this.
SEC("xdp.frags")
int bench_nothing(struct xdp_md* ctx __attribute__((unused))) {
    return XDP_DROP;
}

static __always_inline int redirect_back(struct xdp_md* ctx) {
    struct ethhdr* ethernet = (void*)(long)ctx->data;
    if ((void*)(ethernet + 1) > (void*)(long)ctx->data_end) {
        return XDP_PASS;
    }
    __builtin_memset(ethernet, 0x02, 2UL * ETH_ALEN);
    return (int)bpf_redirect(ctx->ingress_ifindex, 0);
}

// The least that any forwarder does.
SEC("xdp.frags") int bench_redirect(struct xdp_md* ctx) {
    return redirect_back(ctx);
}

struct record {
    __u64 octets;
    __u64 unused[7];
};

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __uint(max_entries, 1); // set when it is loaded
    __type(key, __u32);
    __type(value, struct record);
} bench_records SEC(".maps");

// The least that any forwarder with sessions does: it counts in one cache line of the session's
// own.
SEC("xdp.frags") int bench_count(struct xdp_md* ctx) {
    const __u32 session = job.picked.session;
    struct record* record = bpf_map_lookup_elem(&bench_records, &session);
    if (!record) {
        return XDP_PASS;
    }
    __sync_fetch_and_add(&record->octets, job.length);
    return redirect_back(ctx);
}

// The baseline: the least that an XDP router does. It looks the route up, rewrites the MAC
// addresses and redirects.
SEC("xdp.frags")
int bench_forward(struct xdp_md* ctx) {
    enum { FAMILY_INET = 2 };
    struct ethhdr* ethernet = (void*)(long)ctx->data;
    const struct iphdr* ip = (void*)(ethernet + 1);
    if ((void*)(ip + 1) > (void*)(long)ctx->data_end || ethernet->h_proto != bpf_htons(ETH_P_IP)) {
        return XDP_PASS;
    }
    struct bpf_fib_lookup query = {
        .family = FAMILY_INET,
        .l4_protocol = ip->protocol,
        .tot_len = bpf_ntohs(ip->tot_len),
        .ifindex = ctx->ingress_ifindex,
        .tos = ip->tos,
        .ipv4_src = ip->saddr,
        .ipv4_dst = ip->daddr,
    };
    if (bpf_fib_lookup(ctx, &query, sizeof(query), 0) != BPF_FIB_LKUP_RET_SUCCESS) {
        return XDP_PASS;
    }
    __builtin_memcpy(ethernet->h_dest, query.dmac, ETH_ALEN);
    __builtin_memcpy(ethernet->h_source, query.smac, ETH_ALEN);
    return (int)bpf_redirect(query.ifindex, 0);
}

char bench_license[] SEC("license") = "Dual BSD/GPL";
