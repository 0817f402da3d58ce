// Building and reading IP packets in user space.
#pragma once

#include <cstdint>
#include <optional>

#include "base/bytes.hpp"
#include "base/ip_address.hpp"

namespace weft {

inline constexpr std::size_t udp_header_size = 8;

constexpr std::size_t ip_header_size(Family family) {
    return family == Family::ipv4 ? 20 : 40;
}

constexpr std::uint16_t ethertype_of(Family family) {
    return family == Family::ipv4 ? 0x0800 : 0x86dd;
}

struct IpPacket {
    IpAddress source;
    IpAddress destination;
    std::uint8_t protocol = 0; // for IPv6, the first Next Header
    ByteView header;           // with IPv4's options
    ByteView payload;          // may be shorter than the header says

    static std::optional<IpPacket> parse(ByteView packet);
};

// The Internet checksum of `octets`, continuing from the plain sum `start` (RFC 1071).
std::uint16_t checksum(ByteView octets, std::uint64_t start = 0);

// Sets the length of `packet`, and for IPv4 its header checksum.
void finish_ip_header(Bytes& packet);

// Sets the checksum of the TCP, UDP or ICMP message that directly follows the IP header.
void finish_transport_checksum(Bytes& packet);

Bytes make_ip_packet(const IpAddress& source, const IpAddress& destination, std::uint8_t protocol,
                     ByteView payload);
Bytes make_udp_packet(const SocketAddress& source, const SocketAddress& destination,
                      ByteView payload);

} // namespace weft
