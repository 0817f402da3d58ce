#include "slowpath/gtpu_message.hpp"

namespace weft::slowpath {

std::optional<GtpuMessage> GtpuMessage::parse(ByteView message) {
    try {
        ByteReader header(message);
        const std::uint8_t flags = header.u8();
        GtpuMessage pdu{.type = header.u8()};
        const std::uint16_t length = header.u16();
        pdu.teid = header.u32();
        ByteReader body(header.take(length));
        std::uint8_t next = 0;
        if ((flags & GTPU_OPTION_FLAGS) != 0) {
            const std::uint16_t sequence = body.u16();
            pdu.sequence = (flags & GTPU_FLAG_S) != 0 ? std::optional(sequence) : std::nullopt;
            next = body.take(2).back();
        }
        while ((flags & GTPU_FLAG_E) != 0 && next != 0) {
            const ByteView extension = body.take((body.u8() * 4UL) - 1);
            if (next == GTPU_EXTENSION_CONTAINER) {
                pdu.pdu_type = extension[0] & GTPU_PDU_TYPE_MASK;
                pdu.qfi = extension[1] & GTPU_QFI_MASK;
            }
            next = extension.back();
        }
        pdu.payload = body.rest();
        return (flags & GTPU_VERSION_MASK) == GTPU_VERSION_1 ? std::optional(pdu) : std::nullopt;
    } catch (const Truncated&) {
        return std::nullopt;
    }
}

Bytes GtpuMessage::encode() const {
    Bytes tail;
    if (sequence || qfi) {
        append_number(tail, sequence.value_or(0), 2);
        append_number(tail, qfi ? GTPU_EXTENSION_CONTAINER : 0, 2);
    }
    if (qfi) {
        append(tail, Bytes{1, pdu_type, *qfi, 0});
    }
    Bytes message;
    message.push_back(GTPU_VERSION_1 | (qfi ? GTPU_FLAG_E : 0) | (sequence ? GTPU_FLAG_S : 0));
    message.push_back(type);
    append_number(message, tail.size() + payload.size(), 2);
    append_number(message, teid, 4);
    append(message, tail);
    append(message, payload);
    return message;
}

Bytes GtpuMessage::echo_response() const {
    constexpr std::array<std::uint8_t, 2> recovery{14, 0};
    return GtpuMessage{
        .payload = recovery, .type = GTPU_ECHO_RESPONSE, .sequence = sequence.value_or(0)}
        .encode();
}

} // namespace weft::slowpath
