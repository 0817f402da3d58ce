#include "base/ip_packet.hpp"

#include <algorithm>

#include <netinet/in.h>

namespace weft {
namespace {

std::uint64_t sum_of(ByteView octets) {
    std::uint64_t sum = 0;
    for (std::size_t i = 0; i < octets.size(); i++) {
        sum += static_cast<std::uint64_t>(octets[i]) << (i % 2 == 0 ? 8 : 0);
    }
    return sum;
}

std::optional<std::size_t> checksum_offset(std::uint8_t protocol) {
    switch (protocol) {
    case IPPROTO_TCP:
        return 16;
    case IPPROTO_UDP:
        return 6;
    case IPPROTO_ICMP:
    case IPPROTO_ICMPV6:
    case IPPROTO_IGMP:
        return 2;
    default:
        return std::nullopt;
    }
}

} // namespace

std::optional<IpPacket> IpPacket::parse(ByteView packet) {
    if (packet.size() < ip_header_size(Family::ipv4)) {
        return std::nullopt;
    }
    const bool ipv4 = packet[0] >> 4 == 4;
    const std::size_t header = ipv4 ? (packet[0] & 0x0fU) * 4UL : ip_header_size(Family::ipv6);
    const std::size_t total =
        ipv4 ? ByteReader(packet.subspan(2)).u16() : ByteReader(packet.subspan(4)).u16() + header;
    if ((!ipv4 && packet[0] >> 4 != 6) || header < ip_header_size(Family::ipv4) ||
        header > std::min(total, packet.size())) {
        return std::nullopt;
    }
    const Family family = ipv4 ? Family::ipv4 : Family::ipv6;
    ByteReader addresses(packet.subspan(ipv4 ? 12 : 8));
    return IpPacket{.source = IpAddress::read(addresses, family),
                    .destination = IpAddress::read(addresses, family),
                    .protocol = packet[ipv4 ? 9 : 6],
                    .header = packet.first(header),
                    .payload = packet.first(std::min(total, packet.size())).subspan(header)};
}

std::uint16_t checksum(ByteView octets, std::uint64_t start) {
    std::uint64_t sum = start + sum_of(octets);
    while (sum > 0xffff) {
        sum = (sum & 0xffff) + (sum >> 16);
    }
    return static_cast<std::uint16_t>(~sum);
}

void finish_ip_header(Bytes& packet) {
    const std::span octets(packet);
    if (packet.at(0) >> 4 == 6) {
        store_number(octets.subspan(4, 2), packet.size() - ip_header_size(Family::ipv6));
        return;
    }
    store_number(octets.subspan(2, 2), packet.size());
    store_number(octets.subspan(10, 2), 0);
    store_number(octets.subspan(10, 2), checksum(octets.first((packet[0] & 0x0fUL) * 4)));
}

void finish_transport_checksum(Bytes& packet) {
    const auto ip = IpPacket::parse(packet);
    const auto offset = ip ? checksum_offset(ip->protocol) : std::nullopt;
    if (!ip || !offset || *offset + 2 > ip->payload.size()) {
        return;
    }
    const auto field = std::span(packet).subspan(ip->header.size() + *offset, 2);
    const std::uint64_t pseudo_header = ip->protocol == IPPROTO_ICMP || ip->protocol == IPPROTO_IGMP
                                            ? 0
                                            : sum_of(ip->source.octets()) +
                                                  sum_of(ip->destination.octets()) + ip->protocol +
                                                  ip->payload.size();
    store_number(field, 0);
    const std::uint16_t sum = checksum(ip->payload, pseudo_header);
    store_number(field, sum == 0 && ip->protocol == IPPROTO_UDP ? 0xffff : sum);
}

Bytes make_ip_packet(const IpAddress& source, const IpAddress& destination, std::uint8_t protocol,
                     ByteView payload) {
    constexpr std::uint8_t ttl = 64;
    Bytes packet = source.is_ipv4() ? Bytes{0x45, 0, 0, 0, 0, 0, 0, 0, ttl, protocol, 0, 0}
                                    : Bytes{0x60, 0, 0, 0, 0, 0, protocol, ttl};
    append(packet, source.octets());
    append(packet, destination.octets());
    append(packet, payload);
    finish_ip_header(packet);
    finish_transport_checksum(packet);
    return packet;
}

Bytes make_udp_packet(const SocketAddress& source, const SocketAddress& destination,
                      ByteView payload) {
    Bytes datagram;
    append_number(datagram, source.port, 2);
    append_number(datagram, destination.port, 2);
    append_number(datagram, udp_header_size + payload.size(), 2);
    append_number(datagram, 0, 2);
    append(datagram, payload);
    return make_ip_packet(source.address, destination.address, IPPROTO_UDP, datagram);
}

} // namespace weft
