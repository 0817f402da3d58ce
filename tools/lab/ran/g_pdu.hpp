// GTP-U as a base station reads and writes it.
#pragma once

#include <optional>

#include "base/bytes.hpp"
#include "weft/gtpu.h"

namespace weft::lab {

struct GPdu {
    std::uint32_t teid = 0;
    std::optional<std::uint8_t> qfi; // in a PDU Session Container
    ByteView payload;
    std::uint8_t pdu_type = GTPU_PDU_TYPE_UPLINK;
    std::uint8_t message_type = GTPU_G_PDU;

    // Nothing if the UDP payload is not well-formed GTP-U.
    static std::optional<GPdu> parse(ByteView message);
    [[nodiscard]] Bytes encode() const;
};

} // namespace weft::lab
