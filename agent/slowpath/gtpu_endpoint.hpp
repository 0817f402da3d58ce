// The GTP-U sockets: signalling, and the G-PDUs that only the kernel's stack can take or send.
#pragma once

#include <map>

#include "base/event_loop.hpp"
#include "base/udp_socket.hpp"
#include "slowpath/gtpu_message.hpp"
#include "slowpath/injector.hpp"

namespace weft::slowpath {

struct GtpuSockets {
    GtpuSockets(const std::vector<IpAddress>& tunnel_addresses,
                const std::vector<IpAddress>& cp_addresses);

    std::map<IpAddress, UdpSocket> by_address;
};

class GtpuEndpoint : Immovable {
public:
    GtpuEndpoint(EventLoop& loop, GtpuSockets& sockets,
                 std::vector<std::uint32_t> tunnel_interfaces, const Injector& injector,
                 datapath::DropCounters drops);

    // For the messages of this type that come in on a tunnel interface.
    using Handler = std::function<void(const GtpuMessage&, const IpAddress& source)>;
    void serve(gtpu_message_type type, Handler handler);

    // None for any.
    void allow_peers(std::vector<Prefix> peers) { allowed_peers_ = std::move(peers); }

    void send(const IpAddress& local, const SocketAddress& peer, ByteView message,
              std::uint8_t tos = 0);
    // Sends the UDP payload of a packet that the datapath encapsulated. If an offload had merged
    // the user packet, `segment_size` is that of its parts, and otherwise zero.
    void send_encapsulated(const IpPacket& outer, std::size_t segment_size);
    // TS 29.281 7.2.3
    void notify_supported_extensions(const IpPacket& received);

private:
    void receive(const UdpSocket& socket, const Datagram& datagram);

    std::map<IpAddress, UdpSocket>& sockets_;
    std::vector<std::uint32_t> tunnel_interfaces_;
    std::vector<Prefix> allowed_peers_;
    const Injector& injector_;
    datapath::DropCounters drops_;
    std::map<std::uint8_t, Handler> handlers_;
    std::vector<Cleanup> watches_;
};

} // namespace weft::slowpath
