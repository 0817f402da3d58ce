// Reads IGMP (RFC 1112, 2236, 3376) and MLD (RFC 2710, 3810) as a lightweight router does (RFC
// 5790).
#pragma once

#include <vector>

#include "base/ip_packet.hpp"

namespace weft::groups {

struct MembershipChange {
    enum class Kind : std::uint8_t {
        any_source,
        only_sources, // with none, the group is left
        more_sources,
        fewer_sources,
    };

    Kind kind = Kind::any_source;
    IpAddress group;
    std::vector<IpAddress> sources;
};

// Empty for other messages of the protocols. Nothing if the message is cut short or damaged.
std::optional<std::vector<MembershipChange>> read_membership_message(const IpPacket& packet);

} // namespace weft::groups
