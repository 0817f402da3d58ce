// The benchmark's sessions, and the frames that it offers for them.
#pragma once

#include "bench/packet_meter.hpp"
#include "smf/session_shapes.hpp"
#include "testbed/testbed.hpp"

namespace weft::lab {

// Session N has the Nth address of the pool, and downlink TEID N + 1.
Subscriber bench_subscriber(std::uint32_t session);

struct Loads {
    explicit Loads(const Testbed& testbed);

    // Each carries an IPv4 packet of 64 octets.
    [[nodiscard]] Load uplink() const;
    [[nodiscard]] Load downlink() const;
    // The FIB forwarder gets a bare packet for the same next hop.
    [[nodiscard]] Load uplink_baseline() const;
    [[nodiscard]] Load downlink_baseline() const;

    std::uint32_t n3;
    std::uint32_t n6;
};

} // namespace weft::lab
