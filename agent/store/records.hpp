// What the store holds beside sessions, whose form is in session/packing.cpp.
#pragma once

#include "base/archive.hpp"
#include "pfcp/associations.hpp"
#include "session/packing.hpp"

namespace weft::store {

struct Identity {
    std::string boot_id; // monotonic times, and the pinned datapath, mean nothing in another boot
    std::uint32_t recovery_time_stamp = 0;
    // The first datapath whose meters the stored usage does not hold in full.
    std::uint64_t generation = 0;
};

// One without octets stands for forget_responses_to().
struct Response {
    pfcp::RequestKey request;
    Bytes octets;
};

struct Request {
    Clock::time_point made;
    pfcp::Peer peer;
    Bytes octets;
};

} // namespace weft::store

WEFT_ARCHIVE(weft::store::Identity, boot_id, recovery_time_stamp, generation);
WEFT_ARCHIVE(weft::store::Response, request, octets);
WEFT_ARCHIVE(weft::store::Request, made, peer, octets);
WEFT_ARCHIVE(weft::pfcp::Peer, local, remote);
WEFT_ARCHIVE(weft::pfcp::RequestKey, peer, digest, sequence);
WEFT_ARCHIVE(weft::pfcp::NodeId, name);
WEFT_ARCHIVE(weft::pfcp::Association, id, node_id, peer, setup_time_stamp, recovery_time_stamp,
             last_heard, awaiting_heartbeat, silent, requests_tell_recovery, set_id,
             alternative_addresses);
