#include "ran/g_pdu.hpp"

namespace weft::lab {

std::optional<GPdu> GPdu::parse(ByteView message) {
    try {
        ByteReader header(message);
        const std::uint8_t flags = header.u8();
        GPdu pdu{.message_type = header.u8()};
        const std::uint16_t length = header.u16();
        pdu.teid = header.u32();
        ByteReader body(header.take(length));
        std::uint8_t next =
            (flags & GTPU_OPTION_FLAGS) != 0 ? body.take(sizeof(gtpu_options)).back() : 0;
        while ((flags & GTPU_FLAG_E) != 0 && next != 0) {
            const ByteView extension = body.take((body.u8() * 4UL) - 1);
            if (next == GTPU_EXTENSION_CONTAINER) {
                pdu.pdu_type = extension[0] & 0xf0;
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

Bytes GPdu::encode() const {
    const Bytes tail =
        qfi ? Bytes{0, 0, 0, GTPU_EXTENSION_CONTAINER, 1, pdu_type, *qfi, 0} : Bytes{};
    Bytes message;
    message.push_back(GTPU_VERSION_1 | (qfi ? GTPU_FLAG_E : 0));
    message.push_back(message_type);
    append_number(message, tail.size() + payload.size(), 2);
    append_number(message, teid, 4);
    append(message, tail);
    append(message, payload);
    return message;
}

} // namespace weft::lab
