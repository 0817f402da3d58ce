// The ICMP and ICMPv6 messages that a router owes.
#pragma once

#include <optional>

#include "base/ip_packet.hpp"

namespace weft::slowpath {

// Each returns nothing where RFC 1812 4.3.2.7 or RFC 4443 2.4 forbids an error message.
std::optional<Bytes> time_exceeded(const IpPacket& cause, const IpAddress& from);
std::optional<Bytes> packet_too_big(const IpPacket& cause, const IpAddress& from,
                                    std::uint32_t mtu);

Bytes echo_reply(const IpPacket& request);

} // namespace weft::slowpath
