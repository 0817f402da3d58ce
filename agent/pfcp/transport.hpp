// PFCP's sockets. What speaks of state leaves only once the journal has that state.
#pragma once

#include <list>

#include "base/udp_socket.hpp"
#include "pfcp/journal.hpp"

namespace weft::pfcp {

class Transport : Immovable {
public:
    using Receiver = std::function<void(const Peer&, ByteView datagram)>;

    // `after_batch` follows each run of calls to `receive`.
    Transport(EventLoop& loop, const std::vector<IpAddress>& addresses, Receiver receive,
              std::function<void()> after_batch);

    void send_now(const Peer& peer, ByteView octets) const;
    // In order, after the journal's next commit.
    void send_committed(const Peer& peer, ByteView octets);
    void flush();
    // Whether the last commit failed, so that messages are waiting for one that works.
    [[nodiscard]] bool is_blocked() const { return is_blocked_; }

    Journal* journal = nullptr;

private:
    EventLoop& loop_;
    Receiver receive_;
    std::function<void()> after_batch_;
    std::list<UdpSocket> sockets_;
    std::vector<std::pair<Peer, Bytes>> outbox_;
    bool is_blocked_ = false;
    Cleanup flush_timer_;
    std::vector<Cleanup> watches_;
};

} // namespace weft::pfcp
