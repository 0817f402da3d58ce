#include "slowpath/splitting.hpp"

#include <algorithm>

#include <netinet/in.h>
#include <netinet/ip.h>
#include <netinet/tcp.h>

#include "slowpath/gtpu_message.hpp"
#include "weft/gtpu.h"

namespace weft::slowpath {
namespace {

constexpr std::size_t tcp_header_size = 20;
constexpr std::size_t tcp_flags = 13;
constexpr std::uint8_t tcp_cwr = 0x80;

void add_to_field(Bytes& packet, std::size_t offset, std::size_t size, std::uint64_t amount) {
    const auto field = std::span(packet).subspan(offset, size);
    store_number(field, ByteReader(field).number<std::uint64_t>(size) + amount);
}

// Zero for an IP packet, which is known by being as long as its header says.
std::size_t link_header_size(ByteView user_packet) {
    for (const std::size_t size : {0, 14, 18, 22}) {
        const ByteView rest = user_packet.subspan(std::min(size, user_packet.size()));
        const auto packet = IpPacket::parse(rest);
        const bool ipv4 = packet && packet->source.is_ipv4();
        if (packet && ByteReader(rest.subspan(ipv4 ? 2 : 4)).u16() ==
                          (ipv4 ? rest.size() : rest.size() - packet->header.size())) {
            return size;
        }
    }
    return 0;
}

// Options without the "copied" flag belong in the first fragment only.
void blank_uncopied_options(Bytes& header) {
    for (std::size_t at = ip_header_size(Family::ipv4);
         at < header.size() && header[at] != IPOPT_END;) {
        const std::size_t left = header.size() - at;
        const std::size_t length = header[at] == IPOPT_NOP || left < 2
                                       ? 1
                                       : std::clamp<std::size_t>(header[at + 1], 2, left);
        if (IPOPT_COPIED(header[at]) == 0) {
            std::ranges::fill(std::span(header).subspan(at, length), IPOPT_NOP);
        }
        at += length;
    }
}

} // namespace

std::vector<Bytes> fragment_ipv4(const IpPacket& packet, std::size_t mtu) {
    std::vector<Bytes> fragments;
    const std::size_t room = (mtu - std::min(mtu, packet.header.size())) / 8 * 8;
    Bytes header(packet.header.begin(), packet.header.end());
    for (std::size_t done = 0; room > 0 && done < packet.payload.size(); done += room) {
        const ByteView part =
            packet.payload.subspan(done, std::min(room, packet.payload.size() - done));
        Bytes& fragment = fragments.emplace_back(header);
        add_to_field(fragment, 6, 2, done / 8);
        if (done + room < packet.payload.size()) {
            fragment[6] |= IP_MF >> 8;
        }
        append(fragment, part);
        finish_ip_header(fragment);
        blank_uncopied_options(header);
    }
    return fragments;
}

std::vector<Bytes> segment_tcp(const IpPacket& packet, std::size_t segment_size) {
    if (packet.protocol != IPPROTO_TCP || packet.payload.size() < tcp_header_size) {
        return {};
    }
    const std::size_t tcp = packet.header.size();
    const std::size_t tcp_size = (packet.payload[12] >> 4) * 4UL;
    if (tcp_size < tcp_header_size || tcp_size > packet.payload.size()) {
        return {};
    }
    std::vector<Bytes> segments;
    const ByteView data = packet.payload.subspan(tcp_size);
    const std::size_t room = segment_size != 0 ? segment_size : data.size();
    for (std::size_t done = 0; done < data.size(); done += room) {
        Bytes& segment = segments.emplace_back(packet.header.begin(), packet.header.end());
        append(segment, packet.payload.first(tcp_size));
        append(segment, data.subspan(done, std::min(room, data.size() - done)));
        if (packet.source.is_ipv4()) {
            add_to_field(segment, 4, 2, segments.size() - 1);
        }
        add_to_field(segment, tcp + 4, 4, done);
        segment[tcp + tcp_flags] &=
            ~((done > 0 ? tcp_cwr : 0) | (done + room < data.size() ? TH_FIN | TH_PUSH : 0));
        finish_ip_header(segment);
        finish_transport_checksum(segment);
    }
    return segments;
}

std::vector<Bytes> segment_g_pdu(ByteView message, std::size_t segment_size) {
    const auto g_pdu = GtpuMessage::parse(message);
    if (!g_pdu) {
        return {};
    }
    std::size_t headers = g_pdu->payload.data() - message.data();
    headers += link_header_size(message.subspan(headers));
    const auto packet = IpPacket::parse(message.subspan(headers));
    if (!packet) {
        return {};
    }
    std::vector<Bytes> messages = segment_tcp(*packet, segment_size);
    for (Bytes& part : messages) {
        part.insert(part.begin(), message.begin(),
                    message.begin() + static_cast<std::ptrdiff_t>(headers));
        store_number(std::span(part).subspan(2, 2), part.size() - sizeof(gtpu_header));
    }
    return messages;
}

void restore_hop(Bytes& packet) {
    add_to_field(packet, packet.at(0) >> 4 == 4 ? 8 : 7, 1, 1);
    finish_ip_header(packet);
}

} // namespace weft::slowpath
