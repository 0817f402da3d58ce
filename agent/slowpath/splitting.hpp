// Cuts packets down to size. An empty result means that it cannot be done.
#pragma once

#include <vector>

#include "base/ip_packet.hpp"

namespace weft::slowpath {

// RFC 791 3.2. The packet may be a fragment itself.
std::vector<Bytes> fragment_ipv4(const IpPacket& packet, std::size_t mtu);

// Undoes a receive or segmentation offload. Each segment carries `segment_size` octets of data, or
// all of them if that is zero.
std::vector<Bytes> segment_tcp(const IpPacket& packet, std::size_t segment_size);

// The same for the packet in a G-PDU of the datapath's making. Returns GTP-U messages.
std::vector<Bytes> segment_g_pdu(ByteView message, std::size_t segment_size);

// For a packet that goes through the datapath again: gives back the hop that it lost there.
void restore_hop(Bytes& packet);

} // namespace weft::slowpath
