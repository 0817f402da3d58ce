#include "ran/base_station.hpp"

namespace weft::lab {

std::uint64_t BaseStation::Counters::downlink() const {
    std::uint64_t total = 0;
    for (const auto& [qfi, packets] : downlink_by_qfi) {
        total += packets;
    }
    return total;
}

BaseStation::BaseStation(const Host& host, const IpAddress& address)
    : socket_(host.make<UdpSocket>(SocketAddress{address, GTPU_PORT})),
      watch_(host.loop().on_readable(socket_.fd(), [this] {
          socket_.receive(std::bind_front(&BaseStation::receive, this));
      })) {}

RemoteTunnel BaseStation::open_tunnel(Receiver receiver) {
    receivers_.push_back(std::move(receiver));
    return {socket_.local().address, static_cast<std::uint32_t>(receivers_.size())};
}

void BaseStation::send_uplink(const pfcp::FTeid& tunnel, std::uint8_t qfi, ByteView packet) {
    const auto& upf = tunnel.addresses.of(socket_.local().address.family());
    if (upf && socket_.send({*upf, GTPU_PORT}, GPdu{tunnel.teid, qfi, packet}.encode()) == 0) {
        counters_.uplink++;
    }
}

void BaseStation::receive(const Datagram& datagram) {
    const auto pdu = GPdu::parse(datagram.payload);
    if (pdu && pdu->message_type == GTPU_G_PDU && pdu->teid - 1 < receivers_.size()) {
        counters_.downlink_by_qfi[pdu->qfi.value_or(0)]++;
        receivers_[pdu->teid - 1](*pdu);
    }
}

} // namespace weft::lab
