// The user plane of a gNB, or of an eNB with its SGW: the far end of a tunnel.
#pragma once

#include <map>

#include "base/udp_socket.hpp"
#include "slowpath/gtpu_message.hpp"
#include "smf/rule_ies.hpp"
#include "testbed/host.hpp"

namespace weft::lab {

class BaseStation : Immovable {
public:
    // Gets End Markers too.
    using Receiver = std::function<void(const slowpath::GtpuMessage&)>;

    BaseStation(const Host& host, const IpAddress& address);

    RemoteTunnel open_tunnel(Receiver receiver);
    void send_uplink(const pfcp::FTeid& tunnel, std::optional<std::uint8_t> qfi, ByteView packet);
    [[nodiscard]] bool send(const pfcp::FTeid& tunnel, slowpath::GtpuMessage message) const;

    struct Counters {
        std::uint64_t uplink = 0;
        std::map<std::uint8_t, std::uint64_t> downlink_by_qfi;
    };

    // The packets since the last call.
    Counters take_counters() { return std::exchange(counters_, {}); }

private:
    void receive(const Datagram& datagram);

    UdpSocket socket_;
    std::vector<Receiver> receivers_; // by TEID, less one
    Counters counters_;
    Cleanup watch_;
};

} // namespace weft::lab
