// Changes the identifiers in a PFCP request, and leaves every other octet as the SMF wrote it.
#pragma once

#include "pfcp/message.hpp"
#include "pfcp/rule_values.hpp"
#include "replay/user_packets.hpp"

namespace weft::lab {

// Where a node is, seen from the UPF.
enum class Side : std::uint8_t { control, tunnels };

// By default nothing changes, so that a caller can use one member just to look.
struct RequestMapping {
    PrefixMapping user = std::identity();
    std::function<IpAddress(const IpAddress&, Side)> node = [](const IpAddress& node, Side) {
        return node;
    };
    // For an F-TEID of the UPF that the SMF states. The result must have the same families.
    std::function<pfcp::FTeid(const pfcp::FTeid&, Side)> tunnel = [](const pfcp::FTeid& tunnel,
                                                                     Side) { return tunnel; };
    std::optional<std::uint64_t> seid;

    [[nodiscard]] Bytes apply(const pfcp::Message& request) const;
};

} // namespace weft::lab
