#include "replay/surroundings.hpp"

#include "base/error.hpp"
#include "replay/present.hpp"
#include "slowpath/gtpu_message.hpp"

namespace weft::lab {
namespace {

constexpr auto response_timeout = std::chrono::seconds(5);
// Long enough for a second attempt at resolving a neighbour.
constexpr auto packet_timeout = std::chrono::milliseconds(1500);
// A drop raises no event.
constexpr auto drop_poll_interval = std::chrono::milliseconds(1);

using Drops = std::map<std::string, std::uint64_t>;

std::optional<Output> new_drop(const Drops& before, const Drops& now) {
    for (const auto& [reason, count] : now) {
        if (!before.contains(reason) || before.at(reason) != count) {
            return Output{.fate = Fate::dropped, .drop_reason = reason};
        }
    }
    return std::nullopt;
}

void send_to(const UdpSocket& socket, const DualAddress& upf, ByteView payload) {
    const SocketAddress& local = socket.local();
    const SocketAddress destination{present(upf.of(local.address.family())), local.port};
    if (const int error = socket.send(destination, payload)) {
        fail("cannot send to {}: {}", destination.text(), error_text(error));
    }
}

} // namespace

Surroundings::Surroundings(const Stage& stage)
    : stage_(stage), loop_(stage.upf.loop()), upf_(stage.upf, Stage::upf_yaml),
      data_network_(stage.dn, [this](ByteView packet) { take_output(packet, {Fate::n6}); }) {}

IpAddress Surroundings::node(const IpAddress& captured, Side side) {
    return stand_in(captured, side).address;
}

Bytes Surroundings::send_request(const IpAddress& smf, std::uint32_t time_stamp, ByteView request) {
    Node& node = stand_in(smf, Side::control);
    node.time_stamp = time_stamp;
    const pfcp::Message message = message_in(request);
    awaited_response_ = {response_to(message.type), message.sequence};
    response_.clear();
    send_to(node.sockets.at(pfcp::port), stage_.upf_control, request);
    loop_.run_until([this] { return !response_.empty(); }, response_timeout);
    return response_;
}

// The agent's F-TEID tells the side, and each side has an address of every family.
Output Surroundings::send_g_pdu(const IpAddress& peer, const DualAddress& upf, ByteView message,
                                ByteView packet) {
    const bool is_control = stage_.upf_control.has(upf.ipv4 ? *upf.ipv4 : present(upf.ipv6));
    const Side side = is_control ? Side::control : Side::tunnels;
    const UdpSocket& socket = stand_in(peer, side).sockets.at(GTPU_PORT);
    return follow(packet, [&] { send_to(socket, stage_.upf_on(side), message); });
}

Output Surroundings::send_plain(ByteView packet) {
    return follow(packet, [&] { data_network_.send(packet); });
}

Surroundings::Node& Surroundings::stand_in(const IpAddress& captured, Side side) {
    const auto [place, is_new] = nodes_.try_emplace({captured, side});
    Node& node = place->second;
    if (!is_new) {
        return node;
    }
    node.address = Stage::node_address(side, captured.family(), nodes_.size() - 1);
    listen(node, side, GTPU_PORT, [this, captured](const Datagram& datagram) {
        const auto pdu = slowpath::GtpuMessage::parse(datagram.payload);
        if (pdu && pdu->type == GTPU_G_PDU) {
            take_output(pdu->payload, {Fate::tunnel, {captured, pdu->teid, pdu->qfi}});
        }
    });
    if (side == Side::control) {
        listen(node, side, pfcp::port,
               [this, &node](const Datagram& datagram) { take_pfcp(node, datagram.payload); });
    }
    return node;
}

void Surroundings::listen(Node& node, Side side, std::uint16_t port,
                          std::function<void(const Datagram&)> handle) {
    const Cleanup leave = stage_.host_on(side).enter();
    UdpSocket& socket =
        node.sockets.try_emplace(port, SocketAddress{node.address, port}).first->second;
    node.watches.push_back(loop_.on_readable(
        socket.fd(), [&socket, handle = std::move(handle)] { socket.receive(handle); }));
}

void Surroundings::take_pfcp(const Node& smf, ByteView datagram) {
    const auto message = pfcp::Message::take(datagram);
    if (message && std::pair(message->type, message->sequence) == awaited_response_) {
        response_.assign(message->octets.begin(), message->octets.end());
    } else if (message && message->type == pfcp::MessageType::heartbeat_request) {
        send_to(smf.sockets.at(pfcp::port), stage_.upf_control,
                encode_message(
                    response_to(message->type), 0, message->sequence,
                    pfcp::IeWriter().add(pfcp::IeType::recovery_time_stamp, smf.time_stamp)));
    } else if (message && message->type == pfcp::MessageType::session_report_request) {
        send_to(smf.sockets.at(pfcp::port), stage_.upf_control,
                encode_message(response_to(message->type), 0, message->sequence,
                               pfcp::IeWriter().add(pfcp::IeType::cause, pfcp::Cause::accepted)));
    }
}

void Surroundings::take_output(ByteView packet, const Output& output) {
    if (!output_ && fingerprint(packet) == awaited_packet_) {
        output_ = output;
    }
}

// Only one packet is under way at a time, so a drop is that packet's.
Output Surroundings::follow(ByteView packet, const std::function<void()>& send) {
    const Drops before = upf_.drops();
    const Json held = upf_.status()["buffered"]["packets"];
    awaited_packet_ = fingerprint(packet);
    output_.reset();
    send();
    const auto deadline = Clock::now() + packet_timeout;
    for (bool has_time = true; has_time && !loop_.run_until([this] { return output_.has_value(); },
                                                            drop_poll_interval);) {
        has_time = Clock::now() < deadline;
        output_ = upf_.status()["buffered"]["packets"] > held ? Output{Fate::buffered}
                                                              : new_drop(before, upf_.drops());
    }
    return output_.value_or(Output{});
}

} // namespace weft::lab
