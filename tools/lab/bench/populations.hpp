// The benchmark's sessions.
#pragma once

#include "smf/session_shapes.hpp"
#include "smf/smf.hpp"
#include "testbed/testbed.hpp"

namespace weft::lab {

enum class Kind : std::uint8_t {
    plain,
    smf_teid,
    ipv6_ue,
    ipv6_transport,
    filtered,
    free5gc,
    split,
    relay,
    ip_member,
    ethernet_member
};

// Split and filtered sessions have a second flow, for UDP from this port; the eighth filter names
// it.
inline constexpr std::uint16_t second_flow_port = 5008;
inline constexpr std::uint8_t second_qfi = 2;

inline constexpr std::uint64_t first_mac = 0x0200'0000'0000;

// Sessions of one kind, with consecutive numbers. A session's number gives its addresses, its base
// station and its downlink TEID.
struct Population {
    Kind kind = Kind::plain;
    std::uint32_t first = 0;
    std::uint32_t base_stations = 1;
    std::vector<std::uint32_t> teids; // for uplink
    std::vector<std::uint64_t> seids;

    [[nodiscard]] std::uint32_t size() const { return teids.size(); }
    [[nodiscard]] Family ue_family() const {
        return kind == Kind::ipv6_ue ? Family::ipv6 : Family::ipv4;
    }
    [[nodiscard]] Family transport() const {
        return kind == Kind::ipv6_transport ? Family::ipv6 : Family::ipv4;
    }

    // Sessions count from 0. IPv6 prefixes differ in their second 32 bits.
    [[nodiscard]] IpAddress ue(std::uint32_t session) const;
    [[nodiscard]] RemoteTunnel downlink(std::uint32_t session, bool to_secondary = false) const;
    [[nodiscard]] Subscriber subscriber(std::uint32_t session) const;
    [[nodiscard]] RuleIes rules(std::uint32_t session) const;
    // To the base station and TEID of that session.
    [[nodiscard]] RuleIes handover_to(std::uint32_t session) const;
};

// Gives the UPF so many neighbours on N3. A single base station is the testbed's own; the others
// are only addresses, whose frames the RAN's host discards.
void add_base_stations(const Testbed& testbed, std::uint32_t count);

} // namespace weft::lab
