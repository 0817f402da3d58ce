// Totals, captures and traces.
//
// `weftctl explain` runs a second instance of the same programs on the same maps. There the
// verifier removes all that is behind `!settings.explains`; in the real one, all that is behind the
// opposite.
#pragma once

#include "maps.h"
#include "weft/inspection.h"

struct {
    SHARED_ARRAY(struct weft_totals, SIZED_BY_AGENT);
} weft_totals SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, WEFT_CAPTURE_RING_BYTES);
} weft_captures SEC(".maps");

struct {
    SHARED_ARRAY(struct weft_trace, 1);
} weft_trace SEC(".maps");

enum hook { HOOK_XDP, HOOK_TC };

HOT void add_to_totals(__u32 way, __u32 length) {
    struct weft_totals* totals = element(&weft_totals, bpf_get_smp_processor_id());
    if (likely(totals)) {
        totals->ways[way % WEFT_WAYS].packets++;
        totals->ways[way % WEFT_WAYS].bytes += length;
    }
}

HOT void count_way(__u32 way, __u32 length) {
    if (!settings.explains) {
        add_to_totals(way, length);
    }
}

// Null unless this instance explains.
HOT struct weft_trace* find_trace(void) {
    return settings.explains ? element(&weft_trace, 0) : NULL;
}

HOT __u32 ingress_of(const struct xdp_md* ctx) {
    const struct weft_trace* trace = find_trace();
    __u32 ifindex = READ_ONCE(ctx->ingress_ifindex);
    barrier_var(ifindex); // or the compiler chooses between the two addresses, which is forbidden
    return trace ? trace->ifindex : ifindex;
}

HOT void trace_rule(const struct weft_pdr* pdr, int judgement, bool is_copy) {
    struct weft_trace* trace = find_trace();
    __u64 index = trace ? trace->rules++ : WEFT_TRACED_RULES;
    barrier_var(index);
    if (trace && index < WEFT_TRACED_RULES) {
        struct weft_traced_rule* met = &trace->met[index];
        met->pdr = *pdr;
        met->seid = seid_of(pdr->rule.session);
        met->judgement = judgement;
        met->is_copy = is_copy;
    }
}

HOT int redirect(__u32 ifindex) {
    struct weft_trace* trace = find_trace();
    if (trace) {
        trace->outlet = ifindex;
        return XDP_REDIRECT;
    }
    return (int)bpf_redirect(ifindex, 0);
}

HOT int capture_from(void* ctx, const enum hook hook, __u32 length, __u32 point,
                     __u32 drop_reason) {
    struct weft_capture* record =
        settings.explains ? NULL : bpf_ringbuf_reserve(&weft_captures, sizeof(*record), 0);
    if (!record) {
        state.captures_lost += !settings.explains;
        return CONTINUE;
    }
    __u64 last = length - 1;
    barrier_var(last);
    if (last >= WEFT_SNAPSHOT_OCTETS) {
        last = WEFT_SNAPSHOT_OCTETS - 1;
    }
    const long fault = hook == HOOK_XDP ? bpf_xdp_load_bytes(ctx, 0, record->frame, last + 1)
                                        : bpf_skb_load_bytes(ctx, 0, record->frame, last + 1);
    record->time_ns = bpf_ktime_get_ns();
    record->length = length;
    record->captured = fault ? 0 : last + 1;
    record->point = point;
    record->drop_reason = drop_reason;
    bpf_ringbuf_submit(record, 0);
    return CONTINUE;
}

COLD int capture(struct xdp_md* ctx, __u32 point, __u32 drop_reason) {
    return capture_from(ctx, HOOK_XDP, bpf_xdp_get_buff_len(ctx), point, drop_reason);
}

COLD int capture_in_tc(struct __sk_buff* skb, __u32 point, __u32 drop_reason) {
    return capture_from(skb, HOOK_TC, skb->len, point, drop_reason);
}

HOT bool is_captured(__u32 session) {
    return unlikely(state.captured_session) && state.captured_session == session;
}
