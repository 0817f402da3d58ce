// Frames for the datapath, and a reading of what it makes of them.
#pragma once

#include "base/ip_packet.hpp"
#include "support/literals.hpp"

namespace weft::test {

inline constexpr std::size_t ethernet_header = 14;

Bytes udp(std::string_view source, std::string_view destination, std::uint16_t source_port = 1000,
          std::uint16_t destination_port = 2000, std::size_t payload = 10);

Bytes ethernet(const Bytes& ip_packet, std::uint16_t vlan = 0);

// What an Ethernet session carries. `tags` is in hex.
Bytes user_frame(std::uint64_t source, std::uint64_t destination, const std::string& tags = "");

// From the base station to N3. `gtpu` is the whole UDP payload.
Bytes to_n3(const Bytes& gtpu, Family transport = Family::ipv4);
Bytes uplink(std::uint32_t teid, const Bytes& user_packet, std::optional<std::uint8_t> qfi = 1,
             Family transport = Family::ipv4);
// With `tail`, in hex, between the first eight octets and the payload.
Bytes g_pdu(std::uint8_t flags, std::uint32_t teid, const std::string& tail, const Bytes& payload);

// The packet as it should be after one hop.
Bytes routed(Bytes ip_packet);

struct Outcome {
    // "n6" or "198.18.3.2 teid 7 qfi 1", perhaps after "vlan 10 "; or "drop no_pdr", "pass",
    // "handover" (to TC) or "agent".
    std::string fate;
    Bytes user_packet;
    Bytes gtpu;  // the whole UDP payload
    Bytes frame; // all of it
};

// Throws if a length or a checksum of the outer headers is wrong.
Outcome read_forwarded(const Bytes& frame);

} // namespace weft::test
