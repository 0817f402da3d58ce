#include "ran/base_station.hpp"

namespace weft::lab {

BaseStation::BaseStation(const Host& host, const IpAddress& address)
    : socket_(host.make<UdpSocket>(SocketAddress{address, GTPU_PORT})),
      watch_(host.loop().on_readable(socket_.fd(), [this] {
          socket_.receive(std::bind_front(&BaseStation::receive, this));
      })) {}

RemoteTunnel BaseStation::open_tunnel(Receiver receiver) {
    receivers_.push_back(std::move(receiver));
    return {socket_.local().address, static_cast<std::uint32_t>(receivers_.size())};
}

void BaseStation::send_uplink(const pfcp::FTeid& tunnel, std::optional<std::uint8_t> qfi,
                              ByteView packet) {
    counters_.uplink += send(tunnel, {.qfi = qfi, .payload = packet}) ? 1 : 0;
}

bool BaseStation::send(const pfcp::FTeid& tunnel, slowpath::GtpuMessage message) const {
    const auto& upf = tunnel.addresses.of(socket_.local().address.family());
    message.teid = tunnel.teid;
    return upf && socket_.send({*upf, GTPU_PORT}, message.encode()) == 0;
}

void BaseStation::receive(const Datagram& datagram) {
    const auto message = slowpath::GtpuMessage::parse(datagram.payload);
    if (message && message->type == GTPU_ECHO_REQUEST) {
        std::ignore = socket_.send(datagram.source, message->echo_response());
    } else if (message && message->teid - 1 < receivers_.size()) {
        if (message->type == GTPU_G_PDU) {
            counters_.downlink_by_qfi[message->qfi.value_or(0)]++;
        }
        receivers_[message->teid - 1](*message);
    }
}

} // namespace weft::lab
