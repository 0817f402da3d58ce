#include "datapath/packets.hpp"

#include <algorithm>

#include <netinet/in.h>

#include "slowpath/gtpu_message.hpp"

namespace weft::test {
namespace {

constexpr std::uint16_t vlan_ethertype = 0x8100;

Family family_of(const Bytes& ip_packet) {
    return ip_packet.at(0) >> 4 == 6 ? Family::ipv6 : Family::ipv4;
}

void check_outer_headers(const Bytes& packet) {
    Bytes mended = packet;
    finish_ip_header(mended);
    const std::size_t udp_offset = ip_header_size(family_of(packet));
    store_number(std::span(mended).subspan(udp_offset + 4, 2), packet.size() - udp_offset);
    if (family_of(packet) == Family::ipv6) {
        finish_transport_checksum(mended);
    }
    if (mended != packet) {
        fail("an outer length or checksum is wrong");
    }
}

} // namespace

Bytes udp(std::string_view source, std::string_view destination, std::uint16_t source_port,
          std::uint16_t destination_port, std::size_t payload) {
    return make_udp_packet({ip(source), source_port}, {ip(destination), destination_port},
                           Bytes(payload, 0xa7));
}

Bytes ethernet(const Bytes& ip_packet, std::uint16_t vlan) {
    Bytes frame = hex("020000000001 020000000002");
    if (vlan != 0) {
        append_number(frame, vlan_ethertype << 16 | vlan, 4);
    }
    append_number(frame, ethertype_of(family_of(ip_packet)), 2);
    return frame + ip_packet;
}

Bytes user_frame(std::uint64_t source, std::uint64_t destination, const std::string& tags) {
    Bytes frame;
    append_number(frame, destination, 6);
    append_number(frame, source, 6);
    return frame + hex(tags + "88b5") + Bytes(47, 0xa7);
}

Bytes to_n3(const Bytes& gtpu, Family transport) {
    const bool ipv4 = transport == Family::ipv4;
    return ethernet(make_udp_packet({ip(ipv4 ? "198.18.3.2" : "2001:db8:3::2"), GTPU_PORT},
                                    {ip(ipv4 ? "198.18.3.1" : "2001:db8:3::1"), GTPU_PORT}, gtpu));
}

Bytes uplink(std::uint32_t teid, const Bytes& user_packet, std::optional<std::uint8_t> qfi,
             Family transport) {
    return to_n3(slowpath::GtpuMessage{teid, qfi, user_packet}.encode(), transport);
}

Bytes g_pdu(std::uint8_t flags, std::uint32_t teid, const std::string& tail, const Bytes& payload) {
    Bytes message{flags, GTPU_G_PDU};
    append_number(message, hex(tail).size() + payload.size(), 2);
    append_number(message, teid, 4);
    return message + hex(tail) + payload;
}

Bytes routed(Bytes ip_packet) {
    ip_packet.at(family_of(ip_packet) == Family::ipv4 ? 8 : 7)--;
    finish_ip_header(ip_packet);
    return ip_packet;
}

Outcome read_forwarded(const Bytes& frame) {
    Outcome outcome{.frame = frame};
    ByteReader reader(ByteView(frame).subspan(ethernet_header - 2));
    std::uint16_t ethertype = reader.u16();
    if (ethertype == vlan_ethertype) {
        outcome.fate = fmt::format("vlan {} ", reader.u16());
        ethertype = reader.u16();
    }
    const Bytes packet(reader.rest().begin(), reader.rest().end());
    const auto outer = IpPacket::parse(packet);
    if (!outer || ethertype != ethertype_of(outer->source.family())) {
        fail("the frame does not hold what its EtherType says");
    }
    if (outer->protocol != IPPROTO_UDP || outer->payload.size() < udp_header_size ||
        !std::ranges::equal(outer->payload.first(4), hex("0868 0868"))) {
        outcome.fate += "n6";
        outcome.user_packet = packet;
        return outcome;
    }
    check_outer_headers(packet);
    outcome.gtpu.assign(outer->payload.begin() + udp_header_size, outer->payload.end());
    const auto pdu = slowpath::GtpuMessage::parse(outcome.gtpu);
    if (!pdu || pdu->payload.end() != ByteView(outcome.gtpu).end()) {
        fail("the GTP-U header is wrong");
    }
    outcome.fate += fmt::format("{} teid {}{}", outer->destination.text(), pdu->teid,
                                pdu->qfi ? fmt::format(" qfi {}", *pdu->qfi) : "");
    outcome.user_packet.assign(pdu->payload.begin(), pdu->payload.end());
    return outcome;
}

} // namespace weft::test
