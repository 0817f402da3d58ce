#include "pfcp/message.hpp"

#include <algorithm>
#include <array>
#include <utility>

namespace weft::pfcp {
namespace {

constexpr std::uint8_t flag_seid = 0x01;
constexpr std::uint8_t flag_follow_on = 0x04;
constexpr std::size_t fixed_header_size = 4;

struct Procedure {
    MessageType request;
    const char* name;
    bool response_has_node_id;
};

constexpr auto procedures = std::to_array<Procedure>({
    {MessageType::heartbeat_request, "Heartbeat", false},
    {MessageType::pfd_management_request, "PFD Management", false},
    {MessageType::association_setup_request, "Association Setup", true},
    {MessageType::association_update_request, "Association Update", true},
    {MessageType::association_release_request, "Association Release", true},
    {MessageType::node_report_request, "Node Report", true},
    {MessageType::session_set_deletion_request, "Session Set Deletion", true},
    {MessageType::session_set_modification_request, "Session Set Modification", true},
    {MessageType::session_establishment_request, "Session Establishment", true},
    {MessageType::session_modification_request, "Session Modification", false},
    {MessageType::session_deletion_request, "Session Deletion", false},
    {MessageType::session_report_request, "Session Report", false},
});

const Procedure* procedure_of(MessageType type) {
    const auto* found = std::ranges::find_if(procedures, [type](const Procedure& procedure) {
        return procedure.request == type || response_to(procedure.request) == type;
    });
    return found == procedures.end() ? nullptr : found;
}

} // namespace

std::string name_of(MessageType type) {
    const Procedure* procedure = procedure_of(type);
    if (procedure == nullptr) {
        return "message type " + std::to_string(static_cast<int>(type));
    }
    return std::string(procedure->name) + (procedure->request == type ? " Request" : " Response");
}

bool is_request(MessageType type) {
    const Procedure* procedure = procedure_of(type);
    return procedure != nullptr && procedure->request == type;
}

bool response_has_node_id(MessageType request) {
    const Procedure* procedure = procedure_of(request);
    return procedure != nullptr && procedure->response_has_node_id;
}

std::optional<Message> Message::take(ByteView& datagram) {
    const ByteView whole = std::exchange(datagram, {});
    const bool has_seid = !whole.empty() && (whole[0] & flag_seid) != 0;
    const std::size_t header_size = has_seid ? 16 : 8;
    if (whole.size() < header_size) {
        return std::nullopt;
    }
    ByteReader reader(whole);
    const std::uint8_t flags = reader.u8();
    Message message{.version = static_cast<std::uint8_t>(flags >> 5),
                    .type = static_cast<MessageType>(reader.u8())};
    const std::size_t size = fixed_header_size + reader.u16();
    message.seid = has_seid ? reader.number<std::uint64_t>() : 0;
    message.sequence = reader.number<std::uint32_t>(3);
    const bool bundled =
        (flags & flag_follow_on) != 0 && size >= header_size && size < whole.size();
    message.length_is_right = bundled || size == whole.size();
    message.octets = bundled ? whole.first(size) : whole;
    message.ies = IeList(message.octets.subspan(header_size));
    datagram = whole.subspan(message.octets.size());
    return message;
}

void check(const Message& message) {
    if (!message.length_is_right) {
        throw Rejection(Cause::invalid_length, "the header's length is not the datagram's");
    }
    message.ies.check_framing();
}

Bytes encode_message(MessageType type, std::uint64_t seid, std::uint32_t sequence,
                     const IeWriter& ies) {
    const bool has_seid = concerns_a_session(type);
    Bytes out;
    out.reserve(16 + ies.octets().size());
    out.push_back(supported_version << 5 | (has_seid ? flag_seid : 0));
    out.push_back(static_cast<std::uint8_t>(type));
    append_number(out, (has_seid ? 12 : 4) + ies.octets().size(), 2);
    if (has_seid) {
        append_number(out, seid, 8);
    }
    append_number(out, sequence, 3);
    out.push_back(0);
    ies.encode(out);
    return out;
}

} // namespace weft::pfcp
