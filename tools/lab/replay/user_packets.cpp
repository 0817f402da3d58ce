#include "replay/user_packets.hpp"

#include <algorithm>

#include <netinet/in.h>

#include "replay/fragments.hpp"

namespace weft::lab {
namespace {

using Octets = std::span<std::uint8_t>;

constexpr std::size_t icmp_header_size = 8;

// `part` is a view of `packet`.
Octets writable(Octets packet, ByteView part) {
    return packet.subspan(static_cast<std::size_t>(part.data() - packet.data()), part.size());
}

ByteView addresses_of(const IpPacket& ip) {
    return ip.source.is_ipv4() ? ip.header.subspan(12, 8) : ip.header.subspan(8, 32);
}

// RFC 1624. Unlike a new sum, it works on a fragment or a quotation.
void adjust_checksum(Octets field, ByteView before, ByteView after) {
    const std::uint64_t sum = static_cast<std::uint16_t>(~ByteReader(field).u16());
    const std::uint16_t adjusted = checksum(after, sum + checksum(before));
    store_number(field, adjusted == 0 ? 0xffff : adjusted);
}

// Zero for a protocol whose checksum leaves the addresses out.
std::size_t checksum_offset(std::uint8_t protocol) {
    switch (protocol) {
    case IPPROTO_TCP:
        return 16;
    case IPPROTO_UDP:
        return 6;
    case IPPROTO_ICMPV6:
        return 2;
    default:
        return 0;
    }
}

// The checksum that covers the addresses; empty if there is none.
ByteView pseudo_header_checksum(const Transport& transport) {
    const std::size_t offset = checksum_offset(transport.protocol);
    if (offset == 0 || transport.offset != 0 || offset + 2 > transport.octets.size()) {
        return {};
    }
    const ByteView field = transport.octets.subspan(offset, 2);
    return transport.protocol == IPPROTO_UDP && ByteReader(field).u16() == 0 ? ByteView() : field;
}

bool is_icmp_error(const Transport& transport) {
    if (transport.is_fragment() || transport.octets.size() < icmp_header_size) {
        return false;
    }
    const std::uint8_t type = transport.octets[0];
    return transport.protocol == IPPROTO_ICMP ? type == 3 || type == 11 || type == 12
                                              : transport.protocol == IPPROTO_ICMPV6 && type < 128;
}

void map_header(Octets packet, const IpPacket& ip, const PrefixMapping& map) {
    Bytes mapped;
    append(mapped, map(Prefix::host(ip.source)).address.octets());
    append(mapped, map(Prefix::host(ip.destination)).address.octets());
    if (const ByteView field = pseudo_header_checksum(Transport::of(ip)); !field.empty()) {
        adjust_checksum(writable(packet, field), addresses_of(ip), mapped);
    }
    std::ranges::copy(mapped, writable(packet, addresses_of(ip)).begin());
    if (ip.source.is_ipv4()) {
        store_number(packet.subspan(10, 2), 0);
        store_number(packet.subspan(10, 2), checksum(ip.header));
    }
}

} // namespace

Bytes fingerprint(const IpPacket& ip) {
    Bytes print;
    append(print, addresses_of(ip));
    if (ip.source.is_ipv4()) {
        append(print, ip.header.subspan(4, 4)); // identification and fragment offset
    }
    print.push_back(ip.protocol);
    append(print, ip.payload);
    // An offloaded checksum is finished somewhere on the way.
    if (const ByteView field = pseudo_header_checksum(Transport::of(ip)); !field.empty()) {
        const auto offset = static_cast<std::size_t>(field.data() - ip.payload.data());
        store_number(std::span(print).last(ip.payload.size()).subspan(offset, 2), 0);
    }
    return print;
}

Bytes fingerprint(ByteView packet) {
    const auto ip = IpPacket::parse(packet);
    return ip ? fingerprint(*ip) : Bytes();
}

Bytes map_packet(ByteView packet, const PrefixMapping& map) {
    Bytes mapped(packet.begin(), packet.end());
    const auto ip = IpPacket::parse(mapped);
    if (!ip) {
        return mapped;
    }
    map_header(mapped, *ip, map);
    const Transport transport = Transport::of(*ip);
    if (is_icmp_error(transport)) {
        const Octets quotation = writable(mapped, transport.octets.subspan(icmp_header_size));
        if (const auto quoted = IpPacket::parse(quotation)) {
            map_header(quotation, *quoted, map);
        }
    }
    // A sender that offloads checksums is captured with unfinished ones.
    if (!transport.is_fragment()) {
        finish_transport_checksum(mapped);
    }
    return mapped;
}

Bytes before_last_hop(ByteView packet) {
    Bytes earlier(packet.begin(), packet.end());
    if (const auto ip = IpPacket::parse(packet)) {
        std::uint8_t& ttl = earlier[ip->source.is_ipv4() ? 8 : 7];
        ttl += ttl < 255 ? 1 : 0; // map_packet() sets the header's checksum
    }
    return earlier;
}

} // namespace weft::lab
