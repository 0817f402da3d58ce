// Every reason for which Weft drops a packet. New reasons go at the end.
#pragma once

#include <linux/types.h>

#define WEFT_DROP_REASONS(X)                                                                       \
    X(malformed_gtpu, "the GTP-U header, its length or its extension chain is broken")             \
    X(unknown_extension, "an extension header that must be understood is not supported")           \
    X(unhandled_gtpu, "a GTP-U message type that Weft does not act on")                            \
    X(wrong_interface, "GTP-U arrived on an interface that does not serve this tunnel")            \
    X(unknown_teid, "no PDR has this TEID")                                                        \
    X(malformed_packet, "the user packet is truncated, or is not what the session carries")        \
    X(no_session, "no session has this destination")                                               \
    X(no_pdr, "the session has no PDR that matches")                                               \
    X(spoofed_source, "the source address is not the UE's")                                        \
    X(gate_closed, "a QER's gate is closed")                                                       \
    X(far_drop, "the FAR says to drop")                                                            \
    X(buffer_full, "the session's buffer, or the room for all buffers, is full")                   \
    X(no_tunnel, "the FAR forwards to a tunnel that the SMF has not given yet")                    \
    X(loop, "the packet would go back to where it came from")                                      \
    X(ttl_expired, "the TTL or hop limit ran out")                                                 \
    X(too_big, "the packet exceeds the MTU and may not be fragmented")                             \
    X(not_routable, "the destination is multicast, link-local or loopback")                        \
    X(host_destination, "the destination is an address of this host")                              \
    X(no_route, "the kernel has no route to the destination or the tunnel's peer")                 \
    X(route_leaves_n6, "the route leads out of another interface than the network's N6")           \
    X(merged_frame, "an offload merged several packets, and they cannot be split again")           \
    X(no_headroom, "the driver left no room for the headers")                                      \
    X(slow_path_limit, "the rate limit towards the agent was reached")                             \
    X(slow_path_full, "the ring buffer towards the agent was full")                                \
    X(send_failed, "the kernel refused a packet that the agent sent")                              \
    X(internal_error, "a record refers to another that does not exist")                            \
    X(truncated_frame, "the Ethernet frame ends within its header")                                \
    X(multicast_source, "the source MAC address is multicast or zero")                             \
    X(mac_limit, "the session has as many MAC addresses as it may")                                \
    X(mac_table_full, "there is no room to learn the source MAC address")                          \
    X(flood_limit, "the session sends more broadcast and multicast than it may")                   \
    X(join_denied, "the session may not join this multicast group, or any more of them")           \
    X(no_receiver, "no other member takes this broadcast or multicast")                            \
    X(unmapped_qfi, "the QFI of forwarded data maps to no tunnel")                                 \
    X(stray_end_marker, "an End Marker came on a tunnel that is unknown, or that ends here")       \
    X(stray_error_indication, "an Error Indication names no tunnel in use towards its sender")     \
    X(duplicate, "the packet has come by the other tunnel of a redundant pair")                    \
    X(bit_rate, "the traffic exceeds a QER's MBR")                                                 \
    X(packet_rate, "the traffic exceeds a QER's Packet Rate")                                      \
    X(quota_exhausted, "a URR's quota is used up")                                                 \
    X(buffer_discarded, "it was buffered, and the SMF dropped it, or its time or session ended")   \
    X(unknown_peer, "GTP-U came from an address that is not among the allowed peers")

enum weft_drop_reason {
    WEFT_DROP_none,
#define WEFT_ENUMERATOR(name, text) WEFT_DROP_##name,
    WEFT_DROP_REASONS(WEFT_ENUMERATOR)
#undef WEFT_ENUMERATOR
        WEFT_DROP_END
};

// Packets dropped, by reason: reason N is member N - 1. The members have names for bpftool's sake.
struct weft_drops {
#define WEFT_MEMBER(name, text) __u64 name;
    WEFT_DROP_REASONS(WEFT_MEMBER)
#undef WEFT_MEMBER
} __attribute__((aligned(64)));
