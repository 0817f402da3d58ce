#include "control/probe_frame.hpp"

#include <netinet/in.h>

#include "config/words.hpp"

namespace weft::control {
namespace {

constexpr std::size_t link_header_size = 14;
constexpr std::size_t largest_packet = 3000; // what a test run takes in one piece

std::optional<Bytes> parse_mac(const std::string& text) {
    std::string digits = text;
    return std::erase(digits, ':') == 5 && digits.size() == 12 ? parse_hex(digits) : std::nullopt;
}

IpAddress parse_ip(const std::string& text) {
    const auto address = IpAddress::parse(text);
    if (!address) {
        fail("'{}' is not an IP address; for an Ethernet session, give two MAC addresses",
             printable(text));
    }
    return *address;
}

Bytes ip_packet_of(const Json& request, std::size_t size) {
    const IpAddress from = parse_ip(request.at("from"));
    const IpAddress to = parse_ip(request.at("to"));
    if (from.family() != to.family()) {
        fail("--from and --to must be of one address family");
    }
    const std::string name = request.value("protocol", "udp");
    const auto numbered = parse_number<std::uint8_t>(name);
    const std::uint8_t icmp = from.is_ipv4() ? +IPPROTO_ICMP : +IPPROTO_ICMPV6;
    const std::uint8_t protocol =
        numbered ? *numbered
                 : config::parse_choice<std::uint8_t>(name, {{"udp", IPPROTO_UDP},
                                                             {"tcp", IPPROTO_TCP},
                                                             {"icmp", icmp},
                                                             {"sctp", IPPROTO_SCTP}});

    constexpr std::size_t tcp_header_size = 20;
    Bytes payload(std::max(size, ip_header_size(from.family()) + tcp_header_size) -
                  ip_header_size(from.family()));
    const std::span header(payload);
    if (protocol == icmp) {
        header[0] = from.is_ipv4() ? 8 : 128; // an echo request
    } else {
        store_number(header.first(2), request.value("source_port", 40000U));
        store_number(header.subspan(2, 2), request.value("destination_port", 443U));
        store_number(header.subspan(4, 2), protocol == IPPROTO_UDP ? payload.size() : 0);
        store_number(header.subspan(12, 2), protocol == IPPROTO_TCP ? 0x5010 : 0); // ACK
    }
    Bytes packet = make_ip_packet(from, to, protocol, payload);
    const unsigned tos = request.value("dscp", 0U) << 2;
    store_number(std::span(packet).first(2), from.is_ipv4() ? 0x4500 | tos : 0x6000 | tos << 4);
    finish_ip_header(packet);
    return packet;
}

Bytes framed(ByteView ip_packet, std::uint16_t vlan) {
    Bytes frame(link_header_size - 2, 0x02);
    append_number(frame, 0x8100'0000 | vlan, vlan != 0 ? 4 : 0);
    append_number(frame, ethertype_of(ip_packet[0] >> 4 == 4 ? Family::ipv4 : Family::ipv6), 2);
    append(frame, ip_packet);
    return frame;
}

Probe through_tunnel(const Parts& parts, const Json& request, ByteView user_packet) {
    const DualAddress& n3 = parts.plan.n3;
    const auto& allowed = parts.config.allowed_gtpu_peers;
    const IpAddress usual = allowed.empty() ? n3.ipv4.value_or(n3.ipv6.value_or(IpAddress())) + 1
                                            : allowed.front().address;
    const IpAddress peer = request.contains("peer") ? parse_ip(request.at("peer")) : usual;
    const auto& local = n3.of(peer.family());
    if (!local) {
        fail("N3 has no address of the family of {}", peer.text());
    }
    slowpath::GtpuMessage message{.teid = request.at("teid"), .payload = user_packet};
    if (request.contains("qfi")) {
        message.qfi = request.at("qfi").get<std::uint8_t>();
    }
    return {parts.plan.tunnel_interfaces.front(),
            framed(make_udp_packet({peer, GTPU_PORT}, {*local, GTPU_PORT}, message.encode()), 0)};
}

} // namespace

Probe make_probe(const Parts& parts, const Json& request) {
    if (request.contains("frame")) {
        const auto frame = parse_hex(request.at("frame").get<std::string>());
        if (!frame || frame->size() < link_header_size || frame->size() > largest_packet) {
            fail("--frame must be from {} to {} octets, in hex", link_header_size, largest_packet);
        }
        return {network::link_named(parts.forwarding().interfaces.links(), request.at("interface"))
                    .index,
                *frame};
    }
    const std::size_t size = std::min(request.value("size", 64UL), largest_packet);
    Bytes packet;
    const auto from = parse_mac(request.at("from"));
    const auto to = parse_mac(request.at("to"));
    if (from && to) {
        packet = *to;
        append(packet, *from);
        append_number(packet, request.value("ethertype", 0x88b5U), 2);
        packet.resize(std::max(size, link_header_size));
    } else {
        packet = ip_packet_of(request, size);
    }
    if (request.contains("teid")) {
        return through_tunnel(parts, request, packet);
    }
    const auto named = parts.plan.network_names.find(lower_case(request.value("network", "")));
    const network::PlannedNetwork& network =
        parts.plan.networks.at(named != parts.plan.network_names.end() ? named->second : 0);
    if (network.side.is_ethernet != (from && to)) {
        fail("that network's N6 carries {}; name another with --network, or a tunnel with --teid",
             network.side.is_ethernet ? "Ethernet" : "IP");
    }
    return {network.interfaces.front(),
            network.side.is_ethernet ? packet : framed(packet, network.side.vlan)};
}

} // namespace weft::control
