#include "demo/numbered_traffic.hpp"

#include <sched.h>

#include "base/error.hpp"
#include "base/ip_packet.hpp"
#include "testbed/testbed.hpp"

namespace weft::lab {
namespace {

constexpr std::uint16_t first_port = 5000;
constexpr std::uint16_t discard_port = 9;
// Few enough for every queue of the lab, so that a loss is the UPF's.
constexpr std::uint32_t most_under_way = 32;
constexpr auto patience = std::chrono::seconds(20);

// Does nothing if the process may use fewer.
void pin_to_nth_cpu(unsigned n) {
    cpu_set_t cpus{};
    sched_getaffinity(0, sizeof(cpus), &cpus);
    for (int cpu = 0; cpu < CPU_SETSIZE; cpu++) {
        if (CPU_ISSET(cpu, &cpus) && n-- == 0) {
            cpus = {};
            CPU_SET(cpu, &cpus);
            sched_setaffinity(0, sizeof(cpus), &cpus);
            return;
        }
    }
}

} // namespace

std::string flow_description(std::uint8_t qfi) {
    return fmt::format("permit out udp from any {} to assigned", first_port + qfi);
}

NumberedTraffic::NumberedTraffic(const Host& data_network, const IpAddress& ue, std::uint8_t flows)
    : loop_(data_network.loop()), ue_(ue) {
    const Cleanup leave = data_network.enter();
    for (std::size_t index = 0; index < senders; index++) {
        for (std::uint16_t port = first_port + 1; port <= first_port + flows; port++) {
            senders_.at(index).sockets.emplace_back(
                SocketAddress{address("198.18.6.2") + index, port});
        }
    }
}

void NumberedTraffic::start() {
    for (std::size_t index = 0; index < senders; index++) {
        senders_.at(index).thread =
            std::jthread([this, index](const std::stop_token& stop) { send(index, stop); });
    }
}

void NumberedTraffic::send(std::uint8_t index, const std::stop_token& stop) {
    pin_to_nth_cpu(index);
    Sender& sender = senders_.at(index);
    while (!stop.stop_requested()) {
        const std::uint32_t number = sender.sent;
        const std::size_t flow = number % sender.sockets.size();
        Bytes label{index, static_cast<std::uint8_t>(flow + 1)};
        append_number(label, number, 4);
        if (number < sender.delivered + most_under_way &&
            sender.sockets[flow].send({ue_, discard_port}, label) == 0) {
            sender.sent++;
        } else {
            std::this_thread::sleep_for(std::chrono::microseconds(100));
        }
    }
}

NumberedTraffic::Label NumberedTraffic::deliver(ByteView packet) {
    ByteReader reader(packet);
    reader.take(ip_header_size(Family::ipv4) + udp_header_size);
    const Label label{reader.u8(), reader.u8(), reader.u32()};
    Sender& sender = senders_.at(label.sender);
    sender.seen.resize(std::max<std::size_t>(sender.seen.size(), label.number + 1UL));
    if (sender.seen[label.number]) {
        fail("a packet of QoS flow {} arrived twice", label.qfi);
    }
    sender.seen[label.number] = true;
    sender.delivered++;
    return label;
}

void NumberedTraffic::await(std::uint64_t packets) const {
    const std::uint64_t wanted = delivered() + packets;
    if (!loop_.run_until([&] { return delivered() >= wanted; }, patience)) {
        fail("{} numbered packets did not arrive", wanted - delivered());
    }
}

std::uint64_t NumberedTraffic::finish() {
    std::uint64_t sent = 0;
    for (Sender& sender : senders_) {
        sender.thread = {};
        sent += sender.sent;
    }
    await(sent - delivered());
    return sent;
}

std::uint64_t NumberedTraffic::delivered() const {
    return std::uint64_t{senders_[0].delivered} + senders_[1].delivered;
}

} // namespace weft::lab
