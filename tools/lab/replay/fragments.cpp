#include "replay/fragments.hpp"

#include <netinet/in.h>

namespace weft::lab {
namespace {

// Returns false at the first header that is no extension, or is incomplete.
bool skip_extension(Transport& transport) {
    const ByteView header = transport.octets;
    const bool is_fragment = transport.protocol == IPPROTO_FRAGMENT;
    const bool is_extension = is_fragment || transport.protocol == IPPROTO_HOPOPTS ||
                              transport.protocol == IPPROTO_DSTOPTS;
    if (!is_extension || header.size() < 8 || transport.offset != 0) {
        return false;
    }
    const std::size_t size = is_fragment ? 8 : (header[1] + 1UL) * 8;
    if (size > header.size()) {
        return false;
    }
    if (is_fragment) {
        ByteReader reader(header.subspan(2));
        const std::uint16_t place = reader.u16();
        transport.offset = place & 0xfff8U;
        transport.more_follows = (place & 1U) != 0;
        transport.datagram_id = reader.u32();
    }
    transport.protocol = header[0];
    transport.octets = header.subspan(size);
    return true;
}

} // namespace

Transport Transport::of(const IpPacket& ip) {
    Transport transport{ip.protocol, ip.payload};
    if (ip.source.is_ipv4()) {
        ByteReader reader(ip.header.subspan(4));
        transport.datagram_id = reader.u16();
        const std::uint16_t place = reader.u16();
        transport.offset = (place & 0x1fffUL) * 8;
        transport.more_follows = (place & 0x2000U) != 0;
        return transport;
    }
    while (skip_extension(transport)) {
    }
    return transport;
}

bool is_cut_short(const IpPacket& ip) {
    return ip.source.is_ipv4()
               ? ByteReader(ip.header.subspan(2)).u16() > ip.header.size() + ip.payload.size()
               : ByteReader(ip.header.subspan(4)).u16() > ip.payload.size();
}

std::optional<Bytes> Reassembly::add(const IpPacket& ip, const Transport& fragment) {
    const std::tuple key(ip.source, ip.destination, fragment.datagram_id);
    Pieces& pieces = datagrams_[key];
    pieces.by_offset[fragment.offset].assign(fragment.octets.begin(), fragment.octets.end());
    if (!fragment.more_follows) {
        pieces.size = fragment.offset + fragment.octets.size();
    }
    if (!pieces.size) {
        return std::nullopt;
    }
    Bytes whole;
    for (const auto& [offset, octets] : pieces.by_offset) {
        if (offset > whole.size()) {
            return std::nullopt;
        }
        whole.resize(offset);
        append(whole, octets);
    }
    datagrams_.erase(key);
    return whole;
}

} // namespace weft::lab
