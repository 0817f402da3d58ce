// A GTP-U message, with the one extension header that matters outside the datapath.
#pragma once

#include <optional>

#include "base/bytes.hpp"
#include "weft/gtpu.h"

namespace weft::slowpath {

struct GtpuMessage {
    std::uint32_t teid = 0;
    std::optional<std::uint8_t> qfi; // in a PDU Session Container
    ByteView payload;
    std::uint8_t pdu_type = GTPU_PDU_TYPE_UPLINK;
    std::uint8_t type = GTPU_G_PDU;
    std::optional<std::uint16_t> sequence;

    // Nothing if the UDP payload is not well-formed GTP-U.
    static std::optional<GtpuMessage> parse(ByteView message);
    [[nodiscard]] Bytes encode() const;
    // To this Echo Request (7.2.2).
    [[nodiscard]] Bytes echo_response() const;
};

} // namespace weft::slowpath
