// Recognising a user packet again, and changing its addresses.
#pragma once

#include <functional>

#include "base/ip_packet.hpp"

namespace weft::lab {

using PrefixMapping = std::function<Prefix(const Prefix&)>;

// What stays the same as a packet passes routers and tunnels.
Bytes fingerprint(const IpPacket& ip);
// Empty if the octets are not IP.
Bytes fingerprint(ByteView packet);

// Maps both addresses, and those that an ICMP error quotes, and keeps the checksums right.
Bytes map_packet(ByteView packet, const PrefixMapping& map);

// The packet as it was one router earlier.
Bytes before_last_hop(ByteView packet);

} // namespace weft::lab
