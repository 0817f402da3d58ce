#include "bench/loads.hpp"

#include "base/error.hpp"
#include "base/ip_packet.hpp"
#include "slowpath/gtpu_message.hpp"
#include <algorithm>

namespace weft::lab {
namespace {

constexpr std::uint32_t ethernet = 14;
constexpr std::size_t user_packet_size = 64;
constexpr std::uint16_t ue_port = 40000;
constexpr std::uint32_t first_remote_port = 10000;
constexpr std::uint32_t remote_ports = 50000;
constexpr std::uint32_t destinations = 100'000;

// Of the 32 bits that tell addresses apart, and of the ports.
struct Offsets {
    std::uint32_t ttl;
    std::uint32_t addresses;
    std::uint32_t source;
    std::uint32_t destination;
    std::uint32_t ports;
};

constexpr Offsets offsets_in(Family family) {
    return family == Family::ipv4 ? Offsets{8, 12, 12, 16, 20} : Offsets{7, 8, 12, 28, 40};
}

std::uint32_t teid_offset(Family transport) {
    return ethernet + ip_header_size(transport) + udp_header_size + 4;
}

std::uint32_t inner_offset(Family transport) {
    return teid_offset(transport) + 4 + 8;
}

std::uint32_t number_of(const IpAddress& address) {
    return address.is_ipv4() ? address.high() >> 32 : address.high();
}

std::uint32_t field_at(ByteView packet, std::uint32_t offset) {
    return ByteReader(packet.subspan(offset)).u32();
}

// Packets to and from it stay in the kernel's test runs.
SocketAddress server(Family family, Flow flow = Flow::usual) {
    return {address(family == Family::ipv4 ? "203.0.113.9" : "2001:db8:200::9"),
            flow == Flow::second ? second_flow_port : std::uint16_t{443}};
}

Bytes frame_of(ByteView ip_packet) {
    Bytes frame(ethernet - 2);
    append_number(frame, ethertype_of(ip_packet[0] >> 4 == 4 ? Family::ipv4 : Family::ipv6), 2);
    append(frame, ip_packet);
    return frame;
}

Bytes user_frame(std::uint64_t destination) {
    constexpr std::uint16_t experimental_ethertype = 0x88b5;
    Bytes frame;
    append_number(frame, destination, 6);
    append_number(frame, first_mac, 6);
    append_number(frame, experimental_ethertype, 2);
    frame.resize(user_packet_size, 0x5a);
    return frame;
}

Bytes tunnelled(const Population& sessions, ByteView payload) {
    const IpAddress n3 =
        address(sessions.transport() == Family::ipv4 ? "198.18.3.1" : "2001:db8:3::1");
    return frame_of(make_udp_packet(
        {sessions.downlink(0).address, GTPU_PORT}, {n3, GTPU_PORT},
        slowpath::GtpuMessage{sessions.teids.at(0), default_qfi, payload}.encode()));
}

// The driver does not mend checksums when it changes a field, so those are not compared.
void check_routed(Family family, ByteView before, ByteView after) {
    const Offsets offsets = offsets_in(family);
    if (after.size() != before.size() || after[offsets.ttl] != before[offsets.ttl] - 1 ||
        !std::ranges::equal(before.subspan(offsets.addresses), after.subspan(offsets.addresses))) {
        fail("a user packet came out changed");
    }
}

// Returns the user packet.
ByteView check_tunnelled(ByteView frame, const Population& sessions, std::uint32_t session,
                         Flow flow = Flow::usual) {
    const RemoteTunnel tunnel =
        sessions.downlink(session, flow == Flow::second && sessions.kind == Kind::split);
    const auto outer = IpPacket::parse(frame.subspan(ethernet));
    const auto pdu = outer ? slowpath::GtpuMessage::parse(outer->payload.subspan(udp_header_size))
                           : std::nullopt;
    if (!outer || !pdu || (outer->source.is_ipv4() && checksum(outer->header) != 0) ||
        outer->destination != tunnel.address || pdu->teid != tunnel.teid ||
        pdu->qfi != (flow == Flow::second ? second_qfi : default_qfi)) {
        fail("a packet did not come out in the tunnel of session {}", session);
    }
    return pdu->payload;
}

void check_delivered(ByteView packet, ByteView output, const Population& sessions,
                     Flow flow = Flow::usual) {
    const std::uint32_t session =
        field_at(packet, offsets_in(sessions.ue_family()).destination) - number_of(sessions.ue(0));
    check_routed(sessions.ue_family(), packet, check_tunnelled(output, sessions, session, flow));
}

Load baseline(bench_target target, const char* interface, const IpAddress& destination) {
    return {.target = target,
            .interface = interface,
            .frame = frame_of(user_packet({address("100.64.0.1"), ue_port}, {destination, 443})),
            .check = [](ByteView input, ByteView output) {
                if (std::ranges::equal(input, output) ||
                    !std::ranges::equal(input.subspan(ethernet), output.subspan(ethernet))) {
                    fail("a baseline did not forward");
                }
            }};
}

Load from_tunnel(const Population& sessions, Flow flow = Flow::usual) {
    const Family family = sessions.ue_family();
    return {.sessions = sessions.size(),
            .teids = sessions.teids,
            .frame =
                tunnelled(sessions, user_packet({sessions.ue(0), ue_port}, server(family, flow))),
            .patches = {{BENCH_PATCH_TEID, teid_offset(sessions.transport())},
                        {BENCH_PATCH_SESSION,
                         inner_offset(sessions.transport()) + offsets_in(family).source,
                         number_of(sessions.ue(0))}}};
}

} // namespace

Bytes user_packet(const SocketAddress& source, const SocketAddress& destination) {
    return make_udp_packet(
        source, destination,
        Bytes(user_packet_size - ip_header_size(source.address.family()) - udp_header_size, 0x5a));
}

Load uplink(const Population& sessions, Flow flow) {
    const Family family = sessions.ue_family();
    const Offsets offsets = offsets_in(family);
    const std::uint32_t inner = inner_offset(sessions.transport());
    Load load = from_tunnel(sessions, flow);
    if (flow == Flow::usual) {
        // From 11.0.0.0 to 94.128.0.0, or as many /32s from 2400::.
        const bool is_ipv4 = family == Family::ipv4;
        load.patches.push_back({BENCH_PATCH_RANDOM, inner + offsets.destination - (is_ipv4 ? 0 : 4),
                                is_ipv4 ? 11U << 24 : 0x2400U << 16, destinations,
                                is_ipv4 ? 14009U : 1009U});
        load.patches.push_back({BENCH_PATCH_RANDOM, inner + offsets.ports,
                                (std::uint32_t{ue_port} << 16) + first_remote_port, remote_ports,
                                1});
    }
    load.check = [=](ByteView input, ByteView output) {
        check_routed(family, input.subspan(inner), output.subspan(ethernet));
    };
    return load;
}

Load downlink(const Population& sessions, Flow flow) {
    const Offsets offsets = offsets_in(sessions.ue_family());
    Load load{.interface = "n6",
              .sessions = sessions.size(),
              .frame = frame_of(
                  user_packet(server(sessions.ue_family(), flow), {sessions.ue(0), ue_port})),
              .patches = {{BENCH_PATCH_SESSION, ethernet + offsets.destination,
                           number_of(sessions.ue(0))}},
              .check = [&sessions, flow](ByteView input, ByteView output) {
                  check_delivered(input.subspan(ethernet), output, sessions, flow);
              }};
    if (flow == Flow::usual) {
        load.patches.push_back({BENCH_PATCH_RANDOM, ethernet + offsets.ports,
                                (first_remote_port << 16) + ue_port, remote_ports, 1 << 16});
    }
    return load;
}

Load switched(const Population& group) {
    const std::uint32_t inner = inner_offset(group.transport());
    Load load = from_tunnel(group);
    if (group.kind == Kind::ip_member) {
        load.patches.push_back({BENCH_PATCH_OTHER, inner + offsets_in(Family::ipv4).destination,
                                number_of(group.ue(0))});
        load.check = [&group, inner](ByteView input, ByteView output) {
            check_delivered(input.subspan(inner), output, group);
        };
        return load;
    }
    // The last four octets of each MAC address.
    load.frame = tunnelled(group, user_frame(first_mac));
    load.patches.back() = {BENCH_PATCH_SESSION, inner + 8};
    load.patches.push_back({BENCH_PATCH_OTHER, inner + 2});
    load.check = [&group, inner](ByteView input, ByteView output) {
        if (!std::ranges::equal(input.subspan(inner),
                                check_tunnelled(output, group, field_at(input, inner + 2)))) {
            fail("a frame came out changed");
        }
    };
    return load;
}

Load relayed(const Population& relays) {
    Load load = from_tunnel(relays);
    load.check = [&relays](ByteView input, ByteView output) {
        const ByteView packet = input.subspan(inner_offset(relays.transport()));
        const std::uint32_t session =
            field_at(packet, offsets_in(Family::ipv4).source) - number_of(relays.ue(0));
        if (!std::ranges::equal(packet, check_tunnelled(output, relays, session))) {
            fail("a relayed packet came out changed");
        }
    };
    return load;
}

Load uplink_baseline() {
    return baseline(BENCH_FIB_FORWARDER, "n3", server(Family::ipv4).address);
}

Load downlink_baseline() {
    return baseline(BENCH_FIB_FORWARDER, "n6", address("198.18.3.2"));
}

Load bare_redirect() {
    return baseline(BENCH_REDIRECT, "n3", server(Family::ipv4).address);
}

Load counting_redirect(std::uint32_t sessions) {
    Load load = bare_redirect();
    load.target = BENCH_ONE_RECORD;
    load.sessions = sessions;
    return load;
}

Bytes broadcast(const Population& group) {
    return tunnelled(group,
                     group.kind == Kind::ethernet_member
                         ? broadcast_frame()
                         : user_packet({group.ue(0), ue_port}, {address("255.255.255.255"), 443}));
}

Bytes broadcast_frame() {
    return user_frame(pfcp::broadcast_mac);
}

} // namespace weft::lab
