// The PFCP header and message types (TS 29.244 7.2, 7.3).
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "pfcp/ie.hpp"
#include "pfcp/ie_writer.hpp"

namespace weft::pfcp {

inline constexpr std::uint16_t port = 8805;
inline constexpr std::uint8_t supported_version = 1;

enum class MessageType : std::uint8_t {
    heartbeat_request = 1,
    heartbeat_response = 2,
    pfd_management_request = 3,
    association_setup_request = 5,
    association_setup_response = 6,
    association_update_request = 7,
    association_release_request = 9,
    version_not_supported_response = 11,
    node_report_request = 12,
    session_set_deletion_request = 14,
    session_set_modification_request = 16,
    session_establishment_request = 50,
    session_establishment_response = 51,
    session_modification_request = 52,
    session_modification_response = 53,
    session_deletion_request = 54,
    session_deletion_response = 55,
    session_report_request = 56,
};

std::string name_of(MessageType type);
bool is_request(MessageType type);
// Whether the response to this request names its sender.
bool response_has_node_id(MessageType request);

constexpr bool concerns_a_session(MessageType type) {
    return type >= MessageType::session_establishment_request;
}

constexpr MessageType response_to(MessageType request) {
    return static_cast<MessageType>(static_cast<std::uint8_t>(request) + 1);
}

struct Message {
    std::uint8_t version = supported_version;
    MessageType type{};
    std::uint64_t seid = 0;
    std::uint32_t sequence = 0;
    bool length_is_right = true;
    ByteView octets; // all of it
    IeList ies;

    // Takes one message off `datagram`, which may bundle several (6.5). Nothing if what is left is
    // too short for a header.
    static std::optional<Message> take(ByteView& datagram);
};

// Throws the Rejection for a message whose lengths do not add up (7.6.3, 7.6.7).
void check(const Message& message);

// The header has the SEID if the type concerns a session.
Bytes encode_message(MessageType type, std::uint64_t seid, std::uint32_t sequence,
                     const IeWriter& ies);

} // namespace weft::pfcp
