// The IPFilterRule text of an SDF filter (RFC 6733 4.3.1, as TS 29.212 5.4.2 restricts it).
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "base/ip_address.hpp"

namespace weft::session {

inline constexpr std::size_t max_port_ranges = 16; // on each side

struct PortRange {
    std::uint16_t first = 0;
    std::uint16_t last = 0xffff;

    bool operator==(const PortRange&) const = default;
};

struct FlowEnd {
    // Nothing for "any", and for "assigned": the UE's address is tested by the PDR itself.
    std::optional<Prefix> prefix;
    std::vector<PortRange> ports;

    bool operator==(const FlowEnd&) const = default;
};

// Always as for a downlink packet: from the remote end to the UE.
struct FlowDescription {
    std::optional<std::uint8_t> protocol;
    FlowEnd from;
    FlowEnd to;
    bool written_for_uplink = false; // "permit in", whose ends were swapped

    // Throws pfcp::InvalidValue with what is wrong.
    static FlowDescription parse(std::string_view text);

    bool operator==(const FlowDescription&) const = default;
};

} // namespace weft::session
