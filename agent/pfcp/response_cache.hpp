// The responses that a retransmitted request gets again (TS 29.244 6.4).
#pragma once

#include <absl/container/btree_map.h>
#include <deque>

#include "pfcp/journal.hpp"
#include "pfcp/message.hpp"

namespace weft::pfcp {

// Another request may reuse a sequence number. Keys are stored, so the digest never changes.
RequestKey key_of(const SocketAddress& peer, const Message& request);

class ResponseCache {
public:
    // Longer than any SMF goes on repeating a request.
    static constexpr auto lifetime = std::chrono::seconds(30);
    static constexpr std::size_t capacity = 1 << 18;

    // Empty while the response is still being made.
    [[nodiscard]] const Bytes* find(const RequestKey& request) const;
    void store(const RequestKey& request, Bytes response, Clock::time_point now);
    void expire(Clock::time_point now);
    // A peer that restarts may send the very octets that it sent before.
    void forget(const SocketAddress& peer);

private:
    absl::btree_map<RequestKey, Bytes> responses_; // a hash table would stall as it grows
    std::deque<std::pair<Clock::time_point, RequestKey>> by_age_;
};

} // namespace weft::pfcp
