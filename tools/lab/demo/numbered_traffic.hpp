// Numbered downlink packets in several flows, from two threads on different CPUs.
#pragma once

#include <atomic>
#include <thread>

#include "ran/base_station.hpp"
#include "smf/smf.hpp"

namespace weft::lab {

// What a mobility scene plays on.
struct Scene {
    const Host& data_network;
    Smf& smf;
    BaseStation& gnb;
    BaseStation& other; // the secondary node, or the SGW
};

// The flow with QFI N comes from UDP port 5000 + N.
std::string flow_description(std::uint8_t qfi);

class NumberedTraffic : Immovable {
public:
    static constexpr std::size_t senders = 2;

    struct Label {
        std::uint8_t sender = 0;
        std::uint8_t qfi = 0;
        std::uint32_t number = 0; // counts over all the sender's flows
    };

    // In the flows with QFIs 1 to `flows`.
    NumberedTraffic(const Host& data_network, const IpAddress& ue, std::uint8_t flows);

    void start();
    // For each packet that reaches the UE. Throws if it has come before.
    Label deliver(ByteView packet);
    // Runs the loop until so many more have been delivered.
    void await(std::uint64_t packets) const;
    // Returns how many were sent. Throws if any is lost.
    std::uint64_t finish();

private:
    struct Sender {
        std::vector<UdpSocket> sockets; // by QFI, less one
        std::atomic<std::uint32_t> sent;
        std::atomic<std::uint32_t> delivered;
        std::vector<bool> seen;
        std::jthread thread;
    };

    void send(std::uint8_t index, const std::stop_token& stop);
    [[nodiscard]] std::uint64_t delivered() const;

    EventLoop& loop_;
    IpAddress ue_;
    std::array<Sender, senders> senders_;
};

} // namespace weft::lab
