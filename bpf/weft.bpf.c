// The datapath's entry points.
#include "bequeath.h"
#include "finish_handover.h"
#include "layer3.h"
#include "receive.h"
#include "shortcut.h"

HOT int verdict(int outcome) {
    return likely(outcome > 0) ? outcome : count_drop(-outcome);
}

// A program of its own, because its stack and the shortcut's together would exceed the limit.
SEC("xdp.frags")
int weft_pipeline(struct xdp_md* ctx) {
    return verdict(receive(ctx));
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
    const int outcome = take_shortcut(ctx);
    if (unlikely(outcome == UNCLAIMED)) {
        bpf_tail_call_static(ctx, &weft_programs, 0);
        return XDP_PASS;
    }
    return verdict(outcome);
}

// On the agent's TAP device.
SEC("xdp.frags")
int weft_inject(struct xdp_md* ctx) {
    return verdict(receive_injected(ctx));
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
        return shoot(DROP(internal_error));
    }
    return (int)bpf_redirect(port->vlan_parent, 0);
}

// The kernel offers bpf_fib_lookup only under a GPL-compatible licence.
char weft_license[] SEC("license") = "Dual BSD/GPL";
