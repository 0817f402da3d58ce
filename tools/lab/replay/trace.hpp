// What happened in a capture: PFCP exchanges and user packets, each once, in the order of frames.
#pragma once

#include <string>

#include "base/ip_address.hpp"
#include "pfcp/message.hpp"
#include "replay/present.hpp"

namespace weft::lab {

// For octets that are known to start with a whole header. The result refers to them.
inline pfcp::Message message_in(ByteView octets) {
    return present(pfcp::Message::take(octets));
}

// Nothing if there is no response, or it has no Cause. Any answer accepts a heartbeat.
std::optional<pfcp::Cause> cause_in(ByteView response);

struct Exchange {
    std::size_t frame = 0;
    IpAddress from;
    IpAddress to;
    Bytes request;
    Bytes response; // empty if the capture has none
};

// How a packet travelled in a G-PDU.
struct Carriage {
    IpAddress from;
    IpAddress to;
    std::uint32_t teid = 0;
    std::optional<std::uint8_t> qfi;
    Bytes header;
    Bytes trailer; // what the datagram had beyond the GTP-U length
};

struct UserPacket {
    std::size_t frame = 0;
    Bytes octets;
    std::optional<Carriage> tunnel;
};

// A frame of PFCP or GTP-U that cannot be used.
struct Unreadable {
    std::size_t frame = 0;
    std::string reason;
};

struct Trace {
    std::vector<Exchange> exchanges;
    std::vector<UserPacket> packets;
    std::vector<Unreadable> unreadable;
    std::size_t repeats = 0; // doubled frames and retransmissions

    static Trace read(const std::string& path);
};

} // namespace weft::lab
