// The values of IEs that identify nodes and sessions (TS 29.244 8.2).
#pragma once

#include <cstdint>
#include <string>
#include <variant>

#include "base/event_loop.hpp"
#include "base/ip_address.hpp"
#include "pfcp/ie.hpp"

namespace weft::pfcp {

// A Network Instance, DNN or FQDN: dotted and in lower case. SMFs send it as labels or as text.
struct DomainName {
    std::string text;

    static DomainName decode(ByteReader& reader);
    void encode(Bytes& out) const;

    auto operator<=>(const DomainName&) const = default;
};

// 8.2.38
struct NodeId {
    std::variant<IpAddress, DomainName> value;

    static NodeId decode(ByteReader& reader);
    void encode(Bytes& out) const;
    [[nodiscard]] std::string text() const;

    bool operator==(const NodeId&) const = default;
};

// Flags V6 and V4 in bits 1 and 2, then the addresses (8.2.133, 8.2.138).
struct FlaggedAddress {
    DualAddress addresses;

    static FlaggedAddress decode(ByteReader& reader);
};

// 8.2.131
struct SmfSetId {
    DomainName name;

    static SmfSetId decode(ByteReader& reader) {
        reader.take(1);
        return {DomainName::decode(reader)};
    }
};

// 8.2.37
struct FSeid {
    std::uint64_t seid = 0;
    DualAddress addresses;

    static FSeid decode(ByteReader& reader);
    void encode(Bytes& out) const;

    bool operator==(const FSeid&) const = default;
};

// IPv4 first, as in every IE.
DualAddress read_addresses(ByteReader& reader, bool ipv4, bool ipv6);
void append_addresses(Bytes& out, const DualAddress& addresses);

// Bit `number` of an octet, counted from 1 as the specification does.
constexpr bool bit(unsigned octet, unsigned number) {
    return (octet >> (number - 1) & 1U) != 0;
}

constexpr std::uint8_t flag(bool set, unsigned number) {
    return set ? static_cast<std::uint8_t>(1U << (number - 1)) : 0;
}

// Seconds since 1900 (8.2.65).
std::uint32_t time_stamp_now();
std::uint32_t time_stamp_of(Clock::time_point time);
Clock::time_point time_of_stamp(std::uint32_t time_stamp);

// Time stamps wrap in 2036.
constexpr bool is_earlier(std::uint32_t one, std::uint32_t other) {
    return static_cast<std::int32_t>(one - other) < 0;
}

} // namespace weft::pfcp
