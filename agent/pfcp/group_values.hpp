// The values of IEs for Ethernet and for IP multicast (TS 29.244 8.2).
#pragma once

#include <vector>

#include "pfcp/node_values.hpp"

namespace weft::pfcp {

// MAC addresses are 48-bit numbers.
inline constexpr std::uint64_t broadcast_mac = 0xffff'ffff'ffff;

constexpr bool is_multicast_mac(std::uint64_t mac) {
    return (mac >> 40 & 1) != 0;
}

struct MacRange {
    std::uint64_t first = 0;
    std::uint64_t last = broadcast_mac;

    bool operator==(const MacRange&) const = default;
};

// 8.2.93
struct MacAddresses {
    MacRange source;
    MacRange destination;

    static MacAddresses decode(ByteReader& reader);
    void encode(Bytes& out) const;

    bool operator==(const MacAddresses&) const = default;
};

// 8.2.94, 8.2.95, rearranged as 802.1Q's TCI. The mask has the fields that are given.
struct VlanTag {
    static constexpr std::uint16_t vid_mask = 0x0fff;
    std::uint16_t control = 0;
    std::uint16_t mask = vid_mask;

    static VlanTag decode(ByteReader& reader);
    void encode(Bytes& out) const;

    bool operator==(const VlanTag&) const = default;
};

// 8.2.103, 8.2.104
struct MacList {
    std::vector<std::uint64_t> macs; // up to 255
    std::optional<VlanTag> c_tag;
    std::optional<VlanTag> s_tag;

    static MacList decode(ByteReader& reader);
    void encode(Bytes& out) const;
};

// 8.2.137
struct MulticastRange {
    std::optional<IpAddress> first; // nothing for any address
    IpAddress last;

    static MulticastRange decode(ByteReader& reader);
    void encode(Bytes& out) const;

    [[nodiscard]] bool contains(const IpAddress& group) const {
        return !first || (*first <= group && group <= last);
    }

    bool operator==(const MulticastRange&) const = default;
};

// 8.2.138
struct SourceAddress {
    Prefix prefix;

    static SourceAddress decode(ByteReader& reader);
    void encode(Bytes& out) const;
};

} // namespace weft::pfcp
