#include "slowpath/icmp.hpp"

#include <algorithm>

#include <netinet/icmp6.h>
#include <netinet/in.h>
#include <netinet/ip_icmp.h>

namespace weft::slowpath {
namespace {

constexpr std::size_t icmp_header_size = 8;

bool is_icmpv6_error(std::uint8_t protocol, ByteView rest) {
    constexpr std::size_t unit = 8;
    while (rest.size() >= unit) {
        const bool first_fragment =
            protocol == IPPROTO_FRAGMENT && ByteReader(rest.subspan(2)).u16() >> 3 == 0;
        if (!first_fragment && protocol != IPPROTO_HOPOPTS && protocol != IPPROTO_ROUTING &&
            protocol != IPPROTO_DSTOPTS) {
            break;
        }
        protocol = rest[0];
        rest = rest.subspan(std::min(rest.size(), first_fragment ? unit : (rest[1] + 1) * unit));
    }
    return protocol == IPPROTO_ICMPV6 && !rest.empty() && rest[0] < ICMP6_ECHO_REQUEST;
}

bool is_icmp_error(const IpPacket& packet) {
    if (!packet.source.is_ipv4()) {
        return is_icmpv6_error(packet.protocol, packet.payload);
    }
    if (packet.protocol != IPPROTO_ICMP || packet.payload.empty()) {
        return false;
    }
    const bool is_query = ICMP_INFOTYPE(packet.payload[0]);
    return !is_query;
}

bool deserves_an_error(const IpPacket& cause) {
    const bool later_fragment =
        cause.source.is_ipv4() && (ByteReader(cause.header.subspan(6)).u16() & IP_OFFMASK) != 0;
    return !later_fragment && !is_icmp_error(cause) && !cause.destination.is_multicast() &&
           !cause.source.is_multicast() && !cause.source.is_unspecified() &&
           !cause.source.is_loopback();
}

std::optional<Bytes> error_about(const IpPacket& cause, const IpAddress& from, std::uint8_t type,
                                 std::uint8_t code, std::uint32_t parameter) {
    if (!deserves_an_error(cause)) {
        return std::nullopt;
    }
    const std::size_t longest = (from.is_ipv4() ? 576 : 1280) - ip_header_size(from.family());
    Bytes message{type, code, 0, 0};
    append_number(message, parameter, 4);
    append(message, cause.header);
    append(message, cause.payload);
    message.resize(std::min(message.size(), longest));
    return make_ip_packet(from, cause.source,
                          from.is_ipv4() ? int{IPPROTO_ICMP} : int{IPPROTO_ICMPV6}, message);
}

} // namespace

std::optional<Bytes> time_exceeded(const IpPacket& cause, const IpAddress& from) {
    return error_about(cause, from, from.is_ipv4() ? ICMP_TIME_EXCEEDED : ICMP6_TIME_EXCEEDED, 0,
                       0);
}

std::optional<Bytes> packet_too_big(const IpPacket& cause, const IpAddress& from,
                                    std::uint32_t mtu) {
    return from.is_ipv4() ? error_about(cause, from, ICMP_DEST_UNREACH, ICMP_FRAG_NEEDED, mtu)
                          : error_about(cause, from, ICMP6_PACKET_TOO_BIG, 0, mtu);
}

Bytes echo_reply(const IpPacket& request) {
    Bytes message(request.payload.begin(), request.payload.end());
    message.resize(std::max(message.size(), icmp_header_size));
    message[0] = request.source.is_ipv4() ? ICMP_ECHOREPLY : ICMP6_ECHO_REPLY;
    return make_ip_packet(request.destination, request.source, request.protocol, message);
}

} // namespace weft::slowpath
