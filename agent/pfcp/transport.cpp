#include "pfcp/transport.hpp"

#include "base/error.hpp"
#include "base/log.hpp"
#include "pfcp/message.hpp"

namespace weft::pfcp {

Transport::Transport(EventLoop& loop, const std::vector<IpAddress>& addresses, Receiver receive,
                     std::function<void()> after_batch)
    : loop_(loop), receive_(std::move(receive)), after_batch_(std::move(after_batch)) {
    // Reading is far quicker than serving, so a heartbeat never waits in the socket for long.
    constexpr int read_ahead = 1024;
    for (const IpAddress& address : addresses) {
        UdpSocket& socket = sockets_.emplace_back(SocketAddress{address, port});
        watches_.push_back(loop.on_readable(socket.fd(), [this, &socket] {
            socket.receive(
                [&](const Datagram& datagram) {
                    receive_({socket.local().address, datagram.source}, datagram.payload);
                },
                read_ahead);
            after_batch_();
        }));
    }
}

void Transport::send_now(const Peer& peer, ByteView octets) const {
    for (const UdpSocket& socket : sockets_) {
        if (socket.local().address == peer.local) {
            if (const int error = socket.send(peer.remote, octets)) {
                log::warning("cannot send PFCP to {}: {}", peer.remote.text(), error_text(error));
            }
        }
    }
}

void Transport::send_committed(const Peer& peer, ByteView octets) {
    if (journal == nullptr) {
        send_now(peer, octets);
        return;
    }
    if (outbox_.empty()) {
        flush_timer_ = loop_.after({}, [this] { flush(); });
    }
    outbox_.emplace_back(peer, Bytes(octets.begin(), octets.end()));
}

void Transport::flush() {
    if (outbox_.empty()) {
        return;
    }
    is_blocked_ = !journal->commit();
    if (is_blocked_) {
        flush_timer_ = loop_.after(std::chrono::milliseconds(200), [this] { flush(); });
        return;
    }
    for (const auto& [peer, octets] : outbox_) {
        send_now(peer, octets);
    }
    outbox_.clear();
}

} // namespace weft::pfcp
