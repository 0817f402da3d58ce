#include "bench/loads.hpp"

#include <algorithm>

#include "base/error.hpp"
#include "base/ip_packet.hpp"
#include "ran/g_pdu.hpp"

namespace weft::lab {
namespace {

constexpr std::uint32_t ethernet = 14;
constexpr std::uint32_t ttl_offset = 8;
constexpr std::uint32_t source_offset = 12;
constexpr std::uint32_t destination_offset = 16;
constexpr std::uint32_t teid_offset = ethernet + 20 + udp_header_size + 4;
constexpr std::uint32_t inner_offset = teid_offset + 4 + 8;

// These frames stay in the kernel's test runs; none is ever sent.
IpAddress pool() {
    return address("100.64.0.1");
}

IpAddress remote_server() {
    return address("203.0.113.9");
}

IpAddress base_station() {
    return address("198.18.3.2");
}

std::uint32_t number_of(const IpAddress& ipv4) {
    return ipv4.high() >> 32;
}

Bytes user_packet(const IpAddress& source, const IpAddress& destination) {
    return make_udp_packet({source, 40000}, {destination, 443},
                           Bytes(64 - 20 - udp_header_size, 0x5a));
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

void check_tunnelled(ByteView user_packet, ByteView frame, const RemoteTunnel& tunnel) {
    const auto outer = IpPacket::parse(frame.subspan(ethernet));
    const auto pdu = outer ? GPdu::parse(outer->payload.subspan(udp_header_size)) : std::nullopt;
    if (!outer || !pdu || checksum(outer->header) != 0 || outer->destination != tunnel.address ||
        pdu->teid != tunnel.teid || pdu->qfi != default_qfi) {
        fail("a packet did not come out in the tunnel with TEID {}", tunnel.teid);
    }
    check_routed(user_packet, pdu->payload);
}

Load baseline(std::uint32_t ifindex, const IpAddress& destination) {
    return {.target = BENCH_FIB_FORWARDER,
            .ifindex = ifindex,
            .frame = frame_of(user_packet(pool(), destination)),
            .check = [](ByteView input, ByteView output, std::uint32_t) {
                if (std::ranges::equal(input, output) ||
                    !std::ranges::equal(input.subspan(ethernet), output.subspan(ethernet))) {
                    fail("the FIB forwarder did not forward");
                }
            }};
}

} // namespace

Subscriber bench_subscriber(std::uint32_t session) {
    return {.addresses = {pool() + session}, .downlink = {base_station(), session + 1}};
}

Loads::Loads(const Testbed& testbed)
    : n3(testbed.upf.ifindex("n3")), n6(testbed.upf.ifindex("n6")) {}

Load Loads::uplink() const {
    const Bytes pdu = GPdu{0, default_qfi, user_packet(pool(), remote_server())}.encode();
    return {.ifindex = n3,
            .frame = frame_of(make_udp_packet({base_station(), GTPU_PORT},
                                              {address("198.18.3.1"), GTPU_PORT}, pdu)),
            .patches = {{BENCH_PATCH_TEID, teid_offset},
                        {BENCH_PATCH_SESSION, inner_offset + source_offset, number_of(pool())}},
            .check = [](ByteView input, ByteView output, std::uint32_t) {
                check_routed(input.subspan(inner_offset), output.subspan(ethernet));
            }};
}

Load Loads::downlink() const {
    return {.ifindex = n6,
            .frame = frame_of(user_packet(remote_server(), pool())),
            .patches = {{BENCH_PATCH_SESSION, ethernet + destination_offset, number_of(pool())}},
            .check = [](ByteView input, ByteView output, std::uint32_t session) {
                check_tunnelled(input.subspan(ethernet), output,
                                bench_subscriber(session).downlink);
            }};
}

Load Loads::uplink_baseline() const {
    return baseline(n3, remote_server());
}

Load Loads::downlink_baseline() const {
    return baseline(n6, base_station());
}

} // namespace weft::lab
