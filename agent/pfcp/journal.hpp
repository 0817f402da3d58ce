// What an endpoint needs of whatever makes its messages outlive the process.
#pragma once

#include "base/event_loop.hpp"
#include "base/ip_address.hpp"

namespace weft::pfcp {

struct Peer {
    IpAddress local;
    SocketAddress remote;
};

// What tells a repeated request: the same octets from the same port.
struct RequestKey {
    SocketAddress peer;
    std::uint64_t digest = 0;
    std::uint32_t sequence = 0;

    bool operator==(const RequestKey&) const = default;
    // A peer's requests follow each other.
    bool operator<(const RequestKey& other) const {
        return std::tie(sequence, digest, peer) <
               std::tie(other.sequence, other.digest, other.peer);
    }
};

class Journal {
public:
    Journal() = default;
    Journal(const Journal&) = delete;
    Journal& operator=(const Journal&) = delete;
    virtual ~Journal() = default;

    virtual void note_response(const RequestKey& request, ByteView response) = 0;
    virtual void forget_responses_to(const SocketAddress& peer) = 0;
    virtual void note_request(std::uint32_t sequence, const Peer& peer, ByteView octets) = 0;
    virtual void forget_request(std::uint32_t sequence) = 0;

    // Stores all that has been noted, and the state that it speaks of, or none of it.
    virtual bool commit() = 0;
};

} // namespace weft::pfcp
