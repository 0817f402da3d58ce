// Cuts packets down to an MTU. An empty result means that it cannot be done.
#pragma once

#include <vector>

#include "base/ip_packet.hpp"

namespace weft::slowpath {

// RFC 791 3.2. The packet may be a fragment itself.
std::vector<Bytes> fragment_ipv4(const IpPacket& packet, std::size_t mtu);

// Undoes a receive or segmentation offload. The segments go through the datapath again, so each
// gets back the hop that the merged packet lost there.
std::vector<Bytes> segment_tcp(const IpPacket& packet, std::size_t mtu);

} // namespace weft::slowpath
