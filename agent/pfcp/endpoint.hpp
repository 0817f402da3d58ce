// PFCP over UDP: sockets, matching of responses, retransmission and duplicates (TS 29.244 6.4).
#pragma once

#include <functional>
#include <list>
#include <map>
#include <optional>
#include <vector>

#include "base/event_loop.hpp"
#include "base/udp_socket.hpp"
#include "pfcp/message.hpp"
#include "pfcp/node_values.hpp"
#include "pfcp/response_cache.hpp"

namespace weft::pfcp {

struct Peer {
    IpAddress local;
    SocketAddress remote;
};

struct Request : Message {
    Peer peer;
};

// What follows the Node ID and the Cause.
struct Reply {
    std::uint64_t seid = 0;
    IeWriter ies;
};

struct EndpointSettings {
    std::vector<IpAddress> addresses;
    std::optional<NodeId> node_id;                              // by default the address in use
    Clock::duration response_timeout = std::chrono::seconds(3); // T1
    unsigned retries = 3;                                       // N1
};

class Endpoint : Immovable {
public:
    // Fills in the reply, or throws a Rejection. It should call check() once it has set the SEID,
    // which a rejection carries too.
    using RequestHandler = std::function<void(const Request&, Reply&)>;
    // Gets null if no usable response came.
    using ResponseHandler = std::function<void(const Message*)>;

    Endpoint(EventLoop& loop, EndpointSettings settings);

    // Requests of a type without a handler are discarded (7.6.5).
    void serve(MessageType type, RequestHandler handler);

    void request(const Peer& peer, MessageType type, std::uint64_t seid, const IeWriter& ies,
                 ResponseHandler handler);

    void forget_responses_to(const SocketAddress& peer) { responses_.forget(peer); }

    [[nodiscard]] NodeId node_id(const IpAddress& local) const;
    // The way to a peer's PFCP port; nothing if this side has no address of its family.
    [[nodiscard]] std::optional<Peer> peer_at(const IpAddress& remote) const;

private:
    struct Transaction {
        Peer peer;
        MessageType type{};
        Bytes octets;
        unsigned retries_left = 0;
        ResponseHandler handler;
        Cleanup timer;
    };

    void receive(const Peer& peer, ByteView datagram);
    void answer(const Request& request);
    [[nodiscard]] Bytes respond(const Request& request, const RequestHandler& handler) const;
    void take_response(const Peer& peer, const Message& response);
    void transmit(std::uint32_t sequence);
    void finish(std::uint32_t sequence, const Message* response);
    void send(const Peer& peer, ByteView octets) const;

    EventLoop& loop_;
    EndpointSettings settings_;
    std::list<UdpSocket> sockets_;
    std::map<MessageType, RequestHandler> handlers_;
    ResponseCache responses_;
    std::map<std::uint32_t, Transaction> transactions_;
    std::uint32_t next_sequence_;
    std::vector<Cleanup> registrations_;
};

// Throws the Rejection for a message whose lengths do not add up (7.6.3, 7.6.7).
void check(const Message& message);

} // namespace weft::pfcp
