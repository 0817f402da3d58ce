// The values of IEs that rules are made of (TS 29.244 8.2).
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "pfcp/group_values.hpp"

namespace weft::pfcp {

enum class Interface : std::uint8_t { access, core, n6_lan, cp_function, li_function, internal };

// 8.2.2
struct SourceInterface {
    Interface value = Interface::access;

    static SourceInterface decode(ByteReader& reader);
    void encode(Bytes& out) const;
};

// 8.2.24
struct DestinationInterface {
    Interface value = Interface::access;

    static DestinationInterface decode(ByteReader& reader);
    void encode(Bytes& out) const;
};

// 8.2.118
struct InterfaceType {
    enum : std::uint8_t {
        s5_s8 = 1,
        n3 = 11,
        n3_forwarding = 14,
        n9 = 15,
        n6 = 17,
        n19 = 18,
        n9_forwarding = 23
    };
    std::uint8_t value = 0;

    static InterfaceType decode(ByteReader& reader) {
        return {static_cast<std::uint8_t>(reader.u8() & 0x3f)};
    }
    void encode(Bytes& out) const { out.push_back(value); }

    // Whether the peer knows no PDU Session Container.
    [[nodiscard]] bool is_eps() const;
    [[nodiscard]] bool is_between_upfs() const;
    [[nodiscard]] bool is_data_forwarding() const;

    bool operator==(const InterfaceType&) const = default;
};

// 8.2.3
struct FTeid {
    std::uint32_t teid = 0;
    DualAddress addresses;
    // With CHOOSE there is no TEID or address, only the families that are wanted.
    bool choose = false;
    bool wants_ipv4 = false;
    bool wants_ipv6 = false;
    std::optional<std::uint8_t> choose_id;

    static FTeid decode(ByteReader& reader);
    void encode(Bytes& out) const;

    bool operator==(const FTeid&) const = default;
};

// 8.2.62
struct UeIpAddress {
    DualAddress addresses;
    std::uint8_t ipv6_length = 64;
    bool is_destination = false;
    bool choose_ipv4 = false;
    bool choose_ipv6 = false;

    static UeIpAddress decode(ByteReader& reader);
    void encode(Bytes& out) const;
};

// 8.2.109, 8.2.111: RADIUS's text, of which only the prefix matters here.
struct FramedRoute {
    Prefix prefix;

    static FramedRoute decode(ByteReader& reader);
    void encode(Bytes& out) const;
};

// 8.2.5, 8.2.12
struct TosClass {
    std::uint8_t value = 0;
    std::uint8_t mask = 0;

    static TosClass decode(ByteReader& reader) { return {reader.u8(), reader.u8()}; }
    void encode(Bytes& out) const { out.insert(out.end(), {value, mask}); }

    bool operator==(const TosClass&) const = default;
};

// 8.2.5
struct SdfFilter {
    std::optional<std::string> flow_description;
    std::optional<TosClass> tos;
    std::optional<std::uint32_t> spi;
    std::optional<std::uint32_t> flow_label;
    std::optional<std::uint32_t> id;

    static SdfFilter decode(ByteReader& reader);
    void encode(Bytes& out) const;
};

// 8.2.89
struct Qfi {
    std::uint8_t value = 0;

    static Qfi decode(ByteReader& reader) {
        return {static_cast<std::uint8_t>(reader.u8() & 0x3f)};
    }
    void encode(Bytes& out) const { out.push_back(value); }

    bool operator==(const Qfi&) const = default;
};

// 8.2.64
struct OuterHeaderRemoval {
    enum : std::uint8_t { gtpu_ipv4 = 0, gtpu_ipv6 = 1, gtpu = 6, one_tag = 7, two_tags = 8 };
    std::uint8_t description = gtpu;
    bool deletes_container = false;

    static OuterHeaderRemoval decode(ByteReader& reader);
    void encode(Bytes& out) const;

    [[nodiscard]] std::uint8_t tags() const { return description > gtpu ? description - gtpu : 0; }
    [[nodiscard]] bool removes_gtpu() const {
        return description <= gtpu_ipv6 || description == gtpu;
    }

    bool operator==(const OuterHeaderRemoval&) const = default;
};

// 8.2.56
struct OuterHeaderCreation {
    std::uint32_t teid = 0;
    DualAddress peer; // empty unless the header is GTP-U
    std::optional<VlanTag> c_tag;
    std::optional<VlanTag> s_tag;
    std::uint8_t indications = 0;  // N19 in bit 1, N6 in bit 2
    bool has_other_header = false; // UDP/IP or IP

    static OuterHeaderCreation decode(ByteReader& reader);
    void encode(Bytes& out) const;

    bool operator==(const OuterHeaderCreation&) const = default;
};

// An IE that is a string of flag octets, of which older releases have fewer. Octet 5 is the lowest.
struct Flags {
    std::uint32_t bits = 0;

    static Flags decode(ByteReader& reader);
    [[nodiscard]] bool any(std::uint32_t mask) const { return (bits & mask) != 0; }

    bool operator==(const Flags&) const = default;
};

// 8.2.26
enum ApplyAction : std::uint16_t {
    action_drop = 0x01,
    action_forward = 0x02,
    action_buffer = 0x04,
    action_notify_cp = 0x08,
    action_duplicate = 0x10,
    action_accept_multicast = 0x20,
    action_deny_multicast = 0x40,
    action_duplicate_for_redundancy = 0x80,
    action_eliminate_duplicates = 0x100,
    action_mbs = 0x1800,
};

// 8.2.7
struct GateStatus {
    bool uplink_closed = false;
    bool downlink_closed = false;

    static GateStatus decode(ByteReader& reader);
    void encode(Bytes& out) const;

    bool operator==(const GateStatus&) const = default;
};

// 8.2.8, 8.2.9, in kbit/s
struct BitRate {
    std::uint64_t uplink = 0;
    std::uint64_t downlink = 0;

    static BitRate decode(ByteReader& reader);
    void encode(Bytes& out) const;

    bool operator==(const BitRate&) const = default;
};

// 8.2.13, 8.2.50, in octets
struct Volume {
    std::optional<std::uint64_t> total;
    std::optional<std::uint64_t> uplink;
    std::optional<std::uint64_t> downlink;

    static Volume decode(ByteReader& reader);
    void encode(Bytes& out) const;

    bool operator==(const Volume&) const = default;
};

// 8.2.79
enum class PdnType : std::uint8_t { ipv4 = 1, ipv6, ipv4v6, non_ip, ethernet };

} // namespace weft::pfcp
