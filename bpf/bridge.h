// Sends an Ethernet user packet out of N6.
#pragma once

#include "account.h"
#include "transmit.h"

// The N6 of an Ethernet network, if the frame fits it.
HOT const struct weft_port* bridge_port(__u32 network_index, __u32 length, int* outcome) {
    const struct weft_port* port = find_port(network_at(network_index)->n6_device, 0);
    if (!port || !(port->roles & WEFT_ROLE_ETHERNET_N6)) {
        *outcome = DROP(no_route);
        return NULL;
    }
    *outcome = length > port->mtu + ETH_HLEN + sizeof(struct vlan_tag) ? DROP(too_big) : CONTINUE;
    return *outcome ? NULL : port;
}

COLD int bridge(struct xdp_md* ctx, const struct packet* packet, __u32 network) {
    int outcome = DROP(internal_error);
    const struct weft_port* port = packet ? bridge_port(network, packet->length, &outcome) : NULL;
    if (!port) {
        return outcome;
    }
    const __u32 outlet = READ_ONCE(port->outlet.ifindex);
    outcome = reframe(ctx, packet, outlet ? 0 : sizeof(struct handover));
    if (outcome) {
        return outcome;
    }
    charge(packet, WEFT_WAY_UPLINK);
    const struct egress egress = {.handover_kind = HANDOVER_FRAME, .handover_index = port->ifindex};
    return outlet ? redirect(outlet) : transmit(ctx, &egress, bpf_htons(ETH_P_IP));
}
