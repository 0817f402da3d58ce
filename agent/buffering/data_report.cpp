#include "buffering/data_report.hpp"

#include "base/ip_packet.hpp"
#include "compiler/session_view.hpp"
#include "slowpath/gtpu_message.hpp"

namespace weft::buffering {

pfcp::DownlinkDataService describe_service(const session::Rules& rules, const session::Pdr& pdr,
                                           weft_place place, ByteView octets, bool with_dscp) {
    static const compiler::Environment anywhere;
    pfcp::DownlinkDataService service{.qfi = compiler::SessionView(rules, anywhere).qfi_of(pdr)};
    const auto outer = place.entry == WEFT_ENTRY_TUNNEL ? IpPacket::parse(octets) : std::nullopt;
    if (outer && outer->payload.size() > udp_header_size) {
        const auto message = slowpath::GtpuMessage::parse(outer->payload.subspan(udp_header_size))
                                 .value_or(slowpath::GtpuMessage{});
        service.qfi = service.qfi ? service.qfi : message.qfi;
        octets = message.payload;
    }
    if (const auto packet =
            with_dscp && !rules.is_ethernet() ? IpPacket::parse(octets) : std::nullopt) {
        service.dscp =
            ByteReader(packet->header).u16() >> (packet->source.is_ipv4() ? 2 : 6) & 0x3f;
    }
    return service;
}

} // namespace weft::buffering
