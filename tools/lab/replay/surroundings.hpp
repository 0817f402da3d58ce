// A fresh agent, and stand-ins for the captured nodes around it.
#pragma once

#include "base/udp_socket.hpp"
#include "replay/data_network.hpp"
#include "replay/outcome.hpp"
#include "replay/stage.hpp"

namespace weft::lab {

// Nodes are named by their captured addresses; the octets to send are mapped already. Each sender
// runs the loop until the outcome is known.
class Surroundings : Immovable {
public:
    explicit Surroundings(const Stage& stage);

    // The stand-in's address, of the same family.
    IpAddress node(const IpAddress& captured, Side side);

    // Returns the response, which is empty if none came. From now on, the SMF answers heartbeats
    // with `time_stamp`.
    Bytes send_request(const IpAddress& smf, std::uint32_t time_stamp, ByteView request);
    Output send_g_pdu(const IpAddress& peer, const DualAddress& upf, ByteView message,
                      ByteView packet);
    Output send_plain(ByteView packet);

private:
    struct Node {
        IpAddress address;
        std::uint32_t time_stamp = 0;
        std::map<std::uint16_t, UdpSocket> sockets; // by port
        std::vector<Cleanup> watches;
    };

    Node& stand_in(const IpAddress& captured, Side side);
    void listen(Node& node, Side side, std::uint16_t port,
                std::function<void(const Datagram&)> handle);
    void take_pfcp(const Node& smf, ByteView datagram);
    void take_output(ByteView packet, const Output& output);
    Output follow(ByteView packet, const std::function<void()>& send);

    const Stage& stage_;
    EventLoop& loop_;
    Upf upf_;
    DataNetwork data_network_;
    std::map<std::pair<IpAddress, Side>, Node> nodes_;
    std::pair<pfcp::MessageType, std::uint32_t> awaited_response_; // with its sequence number
    Bytes response_;
    Bytes awaited_packet_; // its fingerprint
    std::optional<Output> output_;
};

} // namespace weft::lab
