// This side's requests: retransmission, matching of responses, and pacing (TS 29.244 6.4).
#pragma once

#include <absl/container/flat_hash_map.h>
#include <deque>
#include <map>

#include "pfcp/message.hpp"
#include "pfcp/transport.hpp"

namespace weft::pfcp {

enum class Delivery : std::uint8_t {
    at_once,
    // These two are in the journal until they are answered, and are repeated for minutes. Only so
    // many are under way to one peer. Those of one session keep their order.
    urgent,
    routine,
};

class Transactions : Immovable {
public:
    // Few enough for a socket buffer of the usual size.
    static constexpr std::size_t window = 128;
    static constexpr std::size_t capacity = 1 << 18;
    static constexpr auto persistence = std::chrono::minutes(5);

    // Gets null if no usable response came. May be empty.
    using Handler = std::function<void(const Message*)>;

    Transactions(EventLoop& loop, Transport& transport, Clock::duration response_timeout,
                 unsigned retries);

    void start(const Peer& peer, MessageType type, std::uint64_t seid, const IeWriter& ies,
               Handler handler, Delivery delivery = Delivery::at_once);
    // One from the journal of an earlier process.
    void resume(const Peer& peer, Bytes octets);
    void take_response(const Peer& peer, const Message& response);

    // Sends a session's waiting requests now, whatever the window.
    void hasten(const IpAddress& peer, std::uint64_t seid);
    // The peer no longer has the sessions that they are about.
    void abandon(const IpAddress& peer);
    // Their handlers are not called.
    void cancel_all() {
        lanes_.clear();
        transactions_.clear();
    }
    // Whether more paced requests would only pile up.
    [[nodiscard]] bool is_stalled(const IpAddress& peer) const;

    [[nodiscard]] std::size_t size() const { return transactions_.size(); }
    [[nodiscard]] std::uint64_t unanswered() const { return unanswered_; }

private:
    struct Transaction {
        Peer peer;
        MessageType type{};
        bool is_paced = false;
        unsigned sent = 0;
        Clock::time_point started;
        Bytes octets;
        Handler handler;
        Cleanup timer;
    };

    // The paced requests to one peer.
    struct Lane {
        std::size_t under_way = 0;
        Clock::time_point last_progress;
        absl::flat_hash_map<std::uint64_t, std::vector<std::uint32_t>> waiting; // by SEID
        std::deque<std::uint64_t> turns;
    };

    void queue(std::uint32_t sequence, std::uint64_t seid, Delivery delivery);
    void schedule_pump();
    void pump(const IpAddress& peer, Lane& lane);
    void transmit(std::uint32_t sequence);
    void time_out(std::uint32_t sequence);
    void finish(std::uint32_t sequence, const Message* response);

    EventLoop& loop_;
    Transport& transport_;
    Clock::duration response_timeout_;
    unsigned retries_;
    absl::flat_hash_map<std::uint32_t, Transaction> transactions_;
    std::map<IpAddress, Lane> lanes_;
    std::uint32_t next_sequence_;
    std::uint64_t unanswered_ = 0;
    bool pump_scheduled_ = false;
    Cleanup pump_timer_;
};

} // namespace weft::pfcp
