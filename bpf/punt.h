// Hands rare work to the agent, at a bounded rate.
#pragma once

#include "inspect.h"

enum { NANOSECONDS = 1000000000, BURST_NS = NANOSECONDS / 10 };

HOT bool within_rate(__u64* next_ns, __u32 per_second, __u64 burst_ns) {
    const __u64 now = bpf_ktime_get_ns();
    const __u64 due = *next_ns > now ? *next_ns : now;
    if (due - now >= burst_ns) {
        return false;
    }
    *next_ns = due + NANOSECONDS / per_second;
    return true;
}

HOT bool may_punt(__u32 kind) {
    struct scratch* scratch = element(&weft_scratch, 0);
    if (!scratch) {
        return false;
    }
    if (kind > WEFT_EVENT_HOST_PING) {
        const bool holds = kind == WEFT_EVENT_HOLD_PACKET || kind == WEFT_EVENT_HOLD_FRAME;
        return within_rate(&scratch->next_event_ns[holds ? 3 : 0], settings.slow_packets_per_second,
                           BURST_NS);
    }
    // A base station that has lost its way must not silence the ICMP errors.
    return within_rate(&scratch->next_event_ns[kind == WEFT_EVENT_UNKNOWN_TEID ? 2 : 1],
                       settings.notices_per_second, BURST_NS);
}

// The verifier wants the size of a reservation to be a constant.
HOT int submit(void* ctx, const enum hook hook, const struct weft_event* event, __u32 offset,
               const __u32 room) {
    struct weft_event* record = bpf_ringbuf_reserve(&weft_events, sizeof(*record) + room, 0);
    if (!record) {
        return DROP(slow_path_full);
    }
    *record = *event;
    __u64 last = event->length - 1;
    barrier_var(last);
    if (last >= room ||
        (hook == HOOK_XDP ? bpf_xdp_load_bytes(ctx, offset, record + 1, last + 1)
                          : bpf_skb_load_bytes(ctx, offset, record + 1, last + 1))) {
        bpf_ringbuf_discard(record, 0);
        return DROP(malformed_packet);
    }
    bpf_ringbuf_submit(record, 0);
    return XDP_DROP;
}

// Copies the packet at `offset` to the agent. XDP_DROP means that the agent now has it.
HOT int punt_from(void* ctx, const enum hook hook, const struct weft_event* event, __u32 offset) {
    struct weft_trace* trace = find_trace();
    if (event && trace) {
        trace->event = event->kind + 1;
        return XDP_DROP;
    }
    if (!event || !may_punt(event->kind)) {
        return DROP(slow_path_limit);
    }
    if (event->length <= 2048) {
        return submit(ctx, hook, event, offset, 2048);
    }
    return event->length <= 10240 ? submit(ctx, hook, event, offset, 10240)
                                  : submit(ctx, hook, event, offset, 65600);
}

COLD int punt(struct xdp_md* ctx, const struct weft_event* event, __u32 offset) {
    return punt_from(ctx, HOOK_XDP, event, offset);
}

// For the IP packet behind a handover or link header.
COLD int punt_from_tc(struct __sk_buff* skb, const struct weft_event* event) {
    return punt_from(skb, HOOK_TC, event, ETH_HLEN);
}

// Asks the agent to tell the source why its packet is about to be dropped.
HOT void notify(struct xdp_md* ctx, const struct packet* packet, __u32 kind, __u32 mtu) {
    const __u32 start = kind >= WEFT_EVENT_UNKNOWN_EXTENSION ? packet->outer : packet->offset;
    const __u32 length = packet->offset + packet->length - start;
    const struct weft_event event = {
        .kind = kind,
        .length = length < WEFT_NOTICE_OCTETS ? length : WEFT_NOTICE_OCTETS,
        .mtu = mtu,
        .place = packet->reply,
    };
    punt(ctx, &event, start);
}
