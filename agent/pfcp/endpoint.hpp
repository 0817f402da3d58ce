// A PFCP entity: serves requests in turn, heartbeats first, and answers duplicates (TS 29.244 6.4).
#pragma once

#include "pfcp/node_values.hpp"
#include "pfcp/response_cache.hpp"
#include "pfcp/transactions.hpp"

namespace weft::pfcp {

struct Request : Message {
    Peer peer;
};

// What follows the Node ID and the Cause.
struct Reply {
    using Completion = std::function<void(const IeWriter& further_ies)>;

    std::uint64_t seid = 0;
    IeWriter ies;
    // If a handler that accepts sets this, it is called with the function that sends the response.
    std::function<void(Completion)> postponed;
};

struct EndpointSettings {
    std::vector<IpAddress> addresses;
    std::optional<NodeId> node_id;                              // by default the address in use
    Clock::duration response_timeout = std::chrono::seconds(3); // T1
    unsigned retries = 3;                                       // N1
    std::vector<Prefix> allowed_peers;                          // none for any

    bool operator==(const EndpointSettings&) const = default;
};

struct EndpointCounters {
    std::map<std::pair<MessageType, Cause>, std::uint64_t> requests;
    std::map<IeType, std::uint64_t> ignored_ies; // those above 511 count as 512
    std::uint64_t from_strangers = 0;
};

class Endpoint : Immovable {
public:
    // Beyond these, requests get the congestion cause.
    static constexpr std::size_t backlog_requests = 16384;
    static constexpr std::size_t backlog_octets = 32 << 20;
    static constexpr auto longest_wait = std::chrono::seconds(1);

    // Fills in the reply, or throws a Rejection. It should call check() once it has set the SEID,
    // which a rejection carries too.
    using RequestHandler = std::function<void(const Request&, Reply&)>;
    // Gets null if no usable response came.
    using ResponseHandler = Transactions::Handler;

    Endpoint(EventLoop& loop, EndpointSettings settings);

    // Requests of a type without a handler are discarded (7.6.5).
    void serve(MessageType type, RequestHandler handler);
    void request(const Peer& peer, MessageType type, std::uint64_t seid, const IeWriter& ies,
                 ResponseHandler handler) {
        transactions_.start(peer, type, seid, ies, std::move(handler));
    }
    Transactions& transactions() { return transactions_; }

    // The peer's SEID for the header of a rejection that no handler has seen.
    std::function<std::uint64_t(const Request&)> peer_seid_of;
    // Throws the Rejection if no request can be taken on now.
    std::function<void(const Request&)> check_room;

    void keep_journal(Journal* journal) { transport_.journal = journal; }
    // From the journal, where one without octets stands for forget_responses_to().
    void recall_response(const RequestKey& request, Bytes response, Clock::time_point sent);
    void forget_responses_to(const SocketAddress& peer);
    void flush() { transport_.flush(); }

    void allow_peers(std::vector<Prefix> peers) { settings_.allowed_peers = std::move(peers); }
    [[nodiscard]] NodeId node_id(const IpAddress& local) const;
    // The way to a peer's PFCP port; nothing if this side has no address of its family.
    [[nodiscard]] std::optional<Peer> peer_at(const IpAddress& remote) const;
    [[nodiscard]] const EndpointCounters& counters() const { return counters_; }

private:
    struct Waiting {
        Peer peer;
        Clock::time_point arrived;
        Bytes octets;
        bool length_is_right = true;
    };

    void receive(const Peer& peer, ByteView datagram);
    void enqueue(const Request& request);
    void serve_backlog();
    void answer(const Request& request, bool is_overloaded);
    [[nodiscard]] Cause run_handler(const Request& request, bool is_overloaded, Reply& reply);
    void respond(const Peer& peer, const RequestKey& key, Bytes response, Cause cause);
    void count_ignored(const IeList& ies);

    EventLoop& loop_;
    EndpointSettings settings_;
    Transport transport_;
    Transactions transactions_;
    std::map<MessageType, RequestHandler> handlers_;
    ResponseCache responses_;
    std::deque<Waiting> backlog_;
    std::size_t backlog_size_ = 0; // in octets
    EndpointCounters counters_;
    Cleanup backlog_timer_;
    Cleanup expiry_timer_;
};

} // namespace weft::pfcp
