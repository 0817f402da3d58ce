// Finds what an IP packet carries, and joins fragments.
#pragma once

#include <map>
#include <tuple>

#include "base/ip_packet.hpp"

namespace weft::lab {

// What follows the IP header and IPv6's extension headers.
struct Transport {
    std::uint8_t protocol = 0;
    ByteView octets;
    std::uint32_t datagram_id = 0;
    std::size_t offset = 0; // in the datagram
    bool more_follows = false;

    static Transport of(const IpPacket& ip);

    [[nodiscard]] bool is_fragment() const { return offset != 0 || more_follows; }
};

// Whether the capture kept less of the packet than its header announces.
bool is_cut_short(const IpPacket& ip);

class Reassembly {
public:
    // Returns the datagram's payload once `fragment` completes it.
    std::optional<Bytes> add(const IpPacket& ip, const Transport& fragment);

private:
    struct Pieces {
        std::map<std::size_t, Bytes> by_offset;
        std::optional<std::size_t> size;
    };

    std::map<std::tuple<IpAddress, IpAddress, std::uint32_t>, Pieces> datagrams_;
};

} // namespace weft::lab
