#include "bench/loads.hpp"

#include <algorithm>

#include "base/error.hpp"
#include "base/ip_packet.hpp"
#include "slowpath/gtpu_message.hpp"
#include "smf/session_shapes.hpp"

namespace weft::lab {
namespace {

constexpr std::uint32_t ethernet = 14;
constexpr std::uint32_t ttl_offset = 8;
constexpr std::uint32_t source_offset = 12;
constexpr std::uint32_t destination_offset = 16;
constexpr std::uint32_t teid_offset = ethernet + 20 + udp_header_size + 4;
constexpr std::uint32_t inner_offset = teid_offset + 4 + 8;

constexpr std::uint64_t first_mac = 0x0200'0000'0000;
constexpr std::size_t user_packet_size = 64;
constexpr std::uint16_t usual_port = 40000;
constexpr std::uint16_t offloaded_port = 5001;
constexpr std::uint8_t offloaded_qfi = 2;

// Packets with these addresses stay in the kernel's test runs, or inside a tunnel.
IpAddress pool() {
    return address("100.64.0.1");
}

IpAddress split_pool() {
    return address("100.112.0.1");
}

IpAddress remote_server() {
    return address("203.0.113.9");
}

IpAddress base_station() {
    return address("198.18.3.2");
}

IpAddress secondary_node() {
    return address("198.18.3.3");
}

std::uint32_t number_of(const IpAddress& ipv4) {
    return ipv4.high() >> 32;
}

Bytes user_packet(const IpAddress& source, const IpAddress& destination,
                  std::uint16_t source_port = usual_port) {
    return make_udp_packet({source, source_port}, {destination, 443},
                           Bytes(user_packet_size - 20 - udp_header_size, 0x5a));
}

Bytes frame_of(ByteView ip_packet) {
    Bytes frame(ethernet + ip_packet.size());
    store_number(std::span(frame).subspan(ethernet - 2, 2), ethertype_of(Family::ipv4));
    std::ranges::copy(ip_packet, frame.begin() + ethernet);
    return frame;
}

// The driver does not mend the header checksum when it changes an address, so that is not compared.
void check_routed(ByteView before, ByteView after) {
    if (after.size() != before.size() || after[ttl_offset] != before[ttl_offset] - 1 ||
        !std::ranges::equal(before.subspan(source_offset), after.subspan(source_offset))) {
        fail("a user packet came out changed");
    }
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

Bytes tunnelled(std::uint32_t teid, ByteView payload) {
    return frame_of(make_udp_packet({base_station(), GTPU_PORT}, {address("198.18.3.1"), GTPU_PORT},
                                    slowpath::GtpuMessage{teid, default_qfi, payload}.encode()));
}

std::uint32_t field_at(ByteView packet, std::uint32_t offset) {
    return ByteReader(packet.subspan(offset)).u32();
}

// Returns the user packet.
ByteView check_tunnelled(ByteView frame, std::uint32_t session, bool to_secondary = false) {
    const auto outer = IpPacket::parse(frame.subspan(ethernet));
    const auto pdu = outer ? slowpath::GtpuMessage::parse(outer->payload.subspan(udp_header_size))
                           : std::nullopt;
    if (!outer || !pdu || checksum(outer->header) != 0 ||
        outer->destination != (to_secondary ? secondary_node() : base_station()) ||
        pdu->teid != session + 1 || pdu->qfi != (to_secondary ? offloaded_qfi : default_qfi)) {
        fail("a packet did not come out in the tunnel of session {}", session);
    }
    return pdu->payload;
}

void check_delivered(ByteView packet, ByteView output) {
    check_routed(packet,
                 check_tunnelled(output, field_at(packet, destination_offset) - number_of(pool())));
}

Load baseline(std::uint32_t ifindex, const IpAddress& destination) {
    return {.target = BENCH_FIB_FORWARDER,
            .ifindex = ifindex,
            .frame = frame_of(user_packet(pool(), destination)),
            .check = [](ByteView input, ByteView output) {
                if (std::ranges::equal(input, output) ||
                    !std::ranges::equal(input.subspan(ethernet), output.subspan(ethernet))) {
                    fail("the FIB forwarder did not forward");
                }
            }};
}

RuleIes rules_of(Kind kind, std::uint32_t session) {
    const Subscriber subscriber{.addresses = {pool() + session},
                                .downlink = {base_station(), session + 1}};
    if (kind == Kind::ethernet_member) {
        return member_session({.downlink = subscriber.downlink}, "ethernet");
    }
    if (kind == Kind::plain) {
        return plain_session(subscriber);
    }
    if (kind == Kind::split) {
        RuleIes rules =
            plain_session({.addresses = {split_pool() + session}, .downlink = subscriber.downlink});
        rules.ies.add_all(
            offloaded_flow({.addresses = {split_pool() + session}},
                           fmt::format("permit out udp from any {} to assigned", offloaded_port),
                           offloaded_qfi, {secondary_node(), session + 1})
                .ies);
        return rules;
    }
    return kind == Kind::relay ? relay_session(subscriber) : member_session(subscriber, "ip");
}

} // namespace

Bytes broadcast_frame() {
    return user_frame(pfcp::broadcast_mac);
}

Loads::Loads(const Testbed& testbed, Smf& smf)
    : smf_(smf), n3_(testbed.upf.ifindex("n3")), n6_(testbed.upf.ifindex("n6")) {}

Population Loads::install(Kind kind, std::uint32_t size) {
    const Population population{kind, size, static_cast<std::uint32_t>(teids.size())};
    std::uint64_t mac = first_mac;
    for (SessionAtUpf& session : smf_.establish_many(size, std::bind_front(rules_of, kind))) {
        teids.push_back(session.tunnels.at(uplink_pdr).teid);
        if (kind == Kind::ethernet_member) {
            smf_.modify(session, RuleIes().preload(mac++));
        }
    }
    return population;
}

Load Loads::uplink(const Population& plain) const {
    return {.ifindex = n3_,
            .sessions = plain.size,
            .frame = tunnelled(0, user_packet(pool(), remote_server())),
            .patches = {{BENCH_PATCH_TEID, teid_offset, plain.first_teid},
                        {BENCH_PATCH_SESSION, inner_offset + source_offset, number_of(pool())}},
            .check = [](ByteView input, ByteView output) {
                check_routed(input.subspan(inner_offset), output.subspan(ethernet));
            }};
}

Load Loads::downlink(const Population& plain) const {
    return {.ifindex = n6_,
            .sessions = plain.size,
            .frame = frame_of(user_packet(remote_server(), pool())),
            .patches = {{BENCH_PATCH_SESSION, ethernet + destination_offset, number_of(pool())}},
            .check = [](ByteView input, ByteView output) {
                check_delivered(input.subspan(ethernet), output);
            }};
}

Load Loads::switched(const Population& group) const {
    Load load = uplink(group);
    if (group.kind == Kind::ip_member) {
        load.patches.push_back(
            {BENCH_PATCH_OTHER, inner_offset + destination_offset, number_of(pool())});
        load.check = [](ByteView input, ByteView output) {
            check_delivered(input.subspan(inner_offset), output);
        };
        return load;
    }
    // The last four octets of each MAC address.
    load.frame = tunnelled(0, user_frame(first_mac));
    load.patches.back() = {BENCH_PATCH_SESSION, inner_offset + 8};
    load.patches.push_back({BENCH_PATCH_OTHER, inner_offset + 2});
    load.check = [](ByteView input, ByteView output) {
        if (!std::ranges::equal(input.subspan(inner_offset),
                                check_tunnelled(output, field_at(input, inner_offset + 2)))) {
            fail("a frame came out changed");
        }
    };
    return load;
}

Load Loads::relayed(const Population& relays) const {
    Load load = uplink(relays);
    load.check = [](ByteView input, ByteView output) {
        const ByteView packet = input.subspan(inner_offset);
        if (!std::ranges::equal(packet, check_tunnelled(output, field_at(packet, source_offset) -
                                                                    number_of(pool())))) {
            fail("a relayed packet came out changed");
        }
    };
    return load;
}

Load Loads::split(const Population& sessions, bool to_secondary) const {
    Load load = downlink(sessions);
    load.frame = frame_of(
        user_packet(remote_server(), split_pool(), to_secondary ? offloaded_port : usual_port));
    load.patches.front().base = number_of(split_pool());
    load.check = [to_secondary](ByteView input, ByteView output) {
        const ByteView packet = input.subspan(ethernet);
        check_routed(packet,
                     check_tunnelled(output,
                                     field_at(packet, destination_offset) - number_of(split_pool()),
                                     to_secondary));
    };
    return load;
}

Load Loads::uplink_baseline() const {
    return baseline(n3_, remote_server());
}

Load Loads::downlink_baseline() const {
    return baseline(n6_, base_station());
}

Bytes Loads::broadcast(const Population& group) const {
    return tunnelled(teids.at(group.first_teid),
                     group.kind == Kind::ethernet_member
                         ? broadcast_frame()
                         : user_packet(pool(), address("255.255.255.255")));
}

} // namespace weft::lab
