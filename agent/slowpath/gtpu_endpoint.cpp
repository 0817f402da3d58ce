#include "slowpath/gtpu_endpoint.hpp"

#include <algorithm>

#include "base/log.hpp"
#include "slowpath/splitting.hpp"
#include "weft/gtpu.h"

namespace weft::slowpath {
namespace {

constexpr int loopback_ifindex = 1;
constexpr std::uint8_t ie_extension_header_types = 141;

} // namespace

GtpuSockets::GtpuSockets(const std::vector<IpAddress>& tunnel_addresses,
                         const std::vector<IpAddress>& cp_addresses) {
    for (const auto* addresses : {&tunnel_addresses, &cp_addresses}) {
        for (const IpAddress& address : *addresses) {
            by_address.try_emplace(address, SocketAddress{address, GTPU_PORT});
        }
    }
}

GtpuEndpoint::GtpuEndpoint(EventLoop& loop, GtpuSockets& sockets,
                           std::vector<std::uint32_t> tunnel_interfaces, const Injector& injector,
                           datapath::DropCounters drops)
    : sockets_(sockets.by_address), tunnel_interfaces_(std::move(tunnel_interfaces)),
      injector_(injector), drops_(drops) {
    for (auto& entry : sockets_) {
        UdpSocket& socket = entry.second;
        watches_.push_back(loop.on_readable(socket.fd(), [this, &socket] {
            socket.receive([&](const Datagram& datagram) { receive(socket, datagram); });
        }));
    }
}

void GtpuEndpoint::serve(gtpu_message_type type, Handler handler) {
    handlers_[type] = std::move(handler);
}

void GtpuEndpoint::receive(const UdpSocket& socket, const Datagram& datagram) {
    const bool on_a_tunnel_interface = datagram.ifindex == loopback_ifindex ||
                                       std::ranges::count(tunnel_interfaces_, datagram.ifindex) > 0;
    const ByteView octets = datagram.payload;
    const auto as_packet = [&] { return make_udp_packet(datagram.source, socket.local(), octets); };
    // On N4 there are only the SMFs' own tunnels.
    if (on_a_tunnel_interface && !admits(allowed_peers_, datagram.source.address)) {
        drops_.count(WEFT_DROP_unknown_peer, as_packet());
        return;
    }
    if (octets.size() >= sizeof(gtpu_header) && octets[1] == GTPU_G_PDU) {
        // It was fragmented, had IP options, or came by a way on which there is no XDP program.
        const weft_place place{.entry = static_cast<__u16>(on_a_tunnel_interface
                                                               ? WEFT_ENTRY_TUNNEL
                                                               : WEFT_ENTRY_CP_TUNNEL)};
        injector_.inject(place, as_packet());
        return;
    }
    const auto message = GtpuMessage::parse(octets);
    if (!message) {
        drops_.count(WEFT_DROP_malformed_gtpu, as_packet());
    } else if (message->type == GTPU_ECHO_REQUEST) {
        send(socket.local().address, datagram.source, message->echo_response());
    } else if (const auto handler = handlers_.find(message->type); handler == handlers_.end()) {
        if (message->type == GTPU_SUPPORTED_EXTENSIONS) {
            log::warning("GTP-U peer {} does not support an extension header that it was sent",
                         datagram.source.address.text());
        }
        drops_.count(WEFT_DROP_unhandled_gtpu, as_packet());
    } else if (on_a_tunnel_interface) {
        handler->second(*message, datagram.source.address);
    } else {
        drops_.count(WEFT_DROP_wrong_interface, as_packet());
    }
}

void GtpuEndpoint::send_encapsulated(const IpPacket& outer, std::size_t segment_size) {
    const std::uint16_t first = ByteReader(outer.header).u16();
    const auto send_on = [&](ByteView message) {
        send(outer.source, {outer.destination, GTPU_PORT}, message,
             static_cast<std::uint8_t>(outer.source.is_ipv4() ? first : first >> 4));
    };
    const ByteView whole = outer.payload.subspan(std::min(udp_header_size, outer.payload.size()));
    if (segment_size == 0) {
        send_on(whole);
        return;
    }
    const std::vector<Bytes> parts = segment_g_pdu(whole, segment_size);
    if (parts.empty()) {
        drops_.count(WEFT_DROP_merged_frame);
    }
    std::ranges::for_each(parts, send_on);
}

void GtpuEndpoint::notify_supported_extensions(const IpPacket& received) {
    log::warning("GTP-U peer {} sent an extension header that Weft does not support",
                 received.source.text());
    Bytes ies{ie_extension_header_types, 0};
    for (unsigned type = 1; type <= 0xff; type++) {
        if (gtpu_extension_is_known(type) != 0) {
            ies.push_back(type);
            ies[1]++;
        }
    }
    send(received.destination, {received.source, GTPU_PORT},
         GtpuMessage{.payload = ies, .type = GTPU_SUPPORTED_EXTENSIONS, .sequence = 0}.encode());
}

void GtpuEndpoint::send(const IpAddress& local, const SocketAddress& peer, ByteView message,
                        std::uint8_t tos) {
    const auto socket = sockets_.find(local);
    if (socket == sockets_.end() || socket->second.send(peer, message, tos) != 0) {
        drops_.count(WEFT_DROP_send_failed);
    }
}

} // namespace weft::slowpath
