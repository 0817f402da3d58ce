// The datapath's entry points.
#include "bequeath.h"
#include "finish_handover.h"
#include "layer3.h"
#include "receive.h"
#include "shortcut.h"
#include "spread.h"

HOT int verdict(struct xdp_md* ctx, int outcome) {
    return likely(outcome > 0) ? outcome : count_drop(ctx, -outcome);
}

// For the stages that may have met a session which is being captured.
HOT int verdict_of_pipeline(struct xdp_md* ctx, int outcome) {
    struct packet* packet = element(&weft_packet, 0);
    if (packet && unlikely(packet->flags & PACKET_CAPTURED ||
                           (outcome < 0 && is_captured(packet->passed_session)))) {
        packet->flags = packet->passed_session = 0;
        if (outcome != XDP_DROP) {
            capture(ctx, outcome < 0 ? WEFT_CAPTURED_DROP : WEFT_CAPTURED_OUT,
                    outcome < 0 ? -outcome : 0);
        }
    }
    return verdict(ctx, outcome);
}

HOT int shortcut_or_pipeline(struct xdp_md* ctx, void* pipelines) {
    const int outcome = take_shortcut(ctx);
    if (likely(outcome == XDP_REDIRECT)) {
        return outcome;
    }
    if (outcome == UNCLAIMED) {
        bpf_tail_call_static(ctx, pipelines, 0);
        return XDP_PASS;
    }
    return verdict(ctx, outcome);
}

// A program of its own, because its stack and the shortcut's together would exceed the limit.
SEC("xdp.frags")
int weft_pipeline(struct xdp_md* ctx) {
    return verdict_of_pipeline(ctx, receive(ctx));
}

struct {
    __uint(type, BPF_MAP_TYPE_PROG_ARRAY);
    __uint(max_entries, 1);
    __uint(key_size, sizeof(__u32));
    __array(values, int(struct xdp_md*));
} weft_programs SEC(".maps") = {.values = {weft_pipeline}};

// On every N3, N6, N9 and N19 interface.
SEC("xdp.frags")
int weft_xdp(struct xdp_md* ctx) {
    const int outcome = settings.spread_count ? spread(ctx) : UNCLAIMED;
    return outcome != UNCLAIMED ? outcome : shortcut_or_pipeline(ctx, &weft_programs);
}

// The same two again, on the CPUs that tunnels are spread over. The kernel does not let programs of
// different hooks call each other.
SEC("xdp.frags/cpumap")
int weft_cpu_rest(struct xdp_md* ctx) {
    return verdict_of_pipeline(ctx, receive(ctx));
}

// The agent fills it: libbpf 1.1 would try to even when the map is left out.
struct {
    __uint(type, BPF_MAP_TYPE_PROG_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, __u32);
} weft_cpu_progs SEC(".maps");

SEC("xdp.frags/cpumap")
int weft_cpu_xdp(struct xdp_md* ctx) {
    return shortcut_or_pipeline(ctx, &weft_cpu_progs);
}

// On the agent's TAP device.
SEC("xdp.frags")
int weft_inject(struct xdp_md* ctx) {
    return verdict_of_pipeline(ctx, receive_injected(ctx));
}

// Attached nowhere: the next agent runs it.
SEC("xdp")
int weft_bequeath(struct xdp_md* ctx __attribute__((unused))) {
    return bequeath();
}

// On the ingress of every interface that has an XDP program.
SEC("tc")
int weft_handover(struct __sk_buff* skb) {
    return finish_handover(skb);
}

// On the ingress of an N6 device without Ethernet.
SEC("tc")
int weft_layer3(struct __sk_buff* skb) {
    return receive_from_layer3(skb);
}

// On the egress of a device that stands for a VLAN.
SEC("tc")
int weft_vlan_tag(struct __sk_buff* skb) {
    const struct weft_port* port = find_port(skb->ifindex, 0);
    if (!port || bpf_skb_vlan_push(skb, bpf_htons(ETH_P_8021Q), port->outlet.vlan)) {
        return shoot(skb, DROP(internal_error));
    }
    return (int)bpf_redirect(port->vlan_parent, 0);
}

// The kernel offers bpf_fib_lookup only under a GPL-compatible licence.
char weft_license[] SEC("license") = "Dual BSD/GPL";
