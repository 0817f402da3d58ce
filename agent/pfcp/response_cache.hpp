// The responses that a retransmitted request gets again (TS 29.244 6.4).
#pragma once

#include <deque>

#include <absl/container/flat_hash_map.h>

#include "base/event_loop.hpp"
#include "base/ip_address.hpp"
#include "pfcp/message.hpp"

namespace weft::pfcp {

class ResponseCache {
public:
    // Longer than any SMF goes on repeating a request.
    static constexpr auto lifetime = std::chrono::seconds(30);
    static constexpr std::size_t capacity = 1 << 18;

    // Only for the same octets from the same port: another request may reuse a sequence number.
    [[nodiscard]] const Bytes* find(const SocketAddress& peer, const Message& request) const;
    void store(const SocketAddress& peer, const Message& request, Bytes response,
               Clock::time_point now);

    void expire(Clock::time_point now);
    // A peer that restarts may send the very octets that it sent before.
    void forget(const SocketAddress& peer);

private:
    struct Key {
        SocketAddress peer;
        std::size_t request_digest = 0;
        std::uint32_t sequence = 0;

        bool operator==(const Key&) const = default;
        template <class Hash>
        friend Hash AbslHashValue(Hash hash, const Key& key) {
            return Hash::combine(std::move(hash), key.peer, key.request_digest);
        }
    };

    static Key key_of(const SocketAddress& peer, const Message& request);

    absl::flat_hash_map<Key, Bytes> responses_;
    std::deque<std::pair<Clock::time_point, Key>> by_age_;
};

} // namespace weft::pfcp
