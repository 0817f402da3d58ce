// The frames that the benchmark offers. Every user packet has 64 octets.
#pragma once

#include "bench/packet_meter.hpp"
#include "bench/populations.hpp"

namespace weft::lab {

// The default flow has random remote ports, and its uplink goes to 100,000 destinations.
enum class Flow : std::uint8_t { usual, second };

// A load refers to its population.
Load uplink(const Population& sessions, Flow flow = Flow::usual);
Load downlink(const Population& sessions, Flow flow = Flow::usual);
Load switched(const Population& group);
Load relayed(const Population& relays);

// These get a bare packet, always for the same next hop.
Load uplink_baseline();
Load downlink_baseline();
Load bare_redirect();
Load counting_redirect(std::uint32_t sessions);

Bytes user_packet(const SocketAddress& source, const SocketAddress& destination);

// From the first member, as the base station puts it on N3.
Bytes broadcast(const Population& group);
// An Ethernet frame that no host has a use for.
Bytes broadcast_frame();

} // namespace weft::lab
