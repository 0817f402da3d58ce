// The benchmark's sessions, and the frames that it offers for them.
#pragma once

#include "bench/packet_meter.hpp"
#include "smf/smf.hpp"
#include "testbed/testbed.hpp"

namespace weft::lab {

enum class Kind : std::uint8_t { plain, split, relay, ip_member, ethernet_member };

// Sessions of one kind. The Nth has the Nth IP or MAC address of a pool, and downlink TEID N + 1.
struct Population {
    Kind kind = Kind::plain;
    std::uint32_t size = 0;
    std::uint32_t first_teid = 0; // its place in Loads::teids
};

// Every user packet has 64 octets.
class Loads {
public:
    Loads(const Testbed& testbed, Smf& smf);

    // Members of one kind make one group.
    Population install(Kind kind, std::uint32_t size);

    [[nodiscard]] Load uplink(const Population& plain) const;
    [[nodiscard]] Load downlink(const Population& plain) const;
    [[nodiscard]] Load switched(const Population& group) const;
    [[nodiscard]] Load relayed(const Population& relays) const;
    // Downlink that a filter sends to the secondary node, or that passes it by.
    [[nodiscard]] Load split(const Population& sessions, bool to_secondary) const;
    // The FIB forwarder gets a bare packet for the same next hop.
    [[nodiscard]] Load uplink_baseline() const;
    [[nodiscard]] Load downlink_baseline() const;
    // From the first member, as the base station puts it on N3.
    [[nodiscard]] Bytes broadcast(const Population& group) const;

    std::vector<std::uint32_t> teids;

private:
    Smf& smf_;
    std::uint32_t n3_;
    std::uint32_t n6_;
};

// An Ethernet frame that no host has a use for.
Bytes broadcast_frame();

} // namespace weft::lab
