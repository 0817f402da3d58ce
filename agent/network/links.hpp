// The kernel's interfaces and their addresses.
#pragma once

#include <array>
#include <map>

#include "network/netlink.hpp"

namespace weft::network {

using MacAddress = std::array<std::uint8_t, 6>;

struct Link {
    std::uint32_t index = 0;
    std::string name;
    std::string kind; // "veth", "vlan"; empty for hardware
    bool is_ethernet = false;
    bool is_loopback = false;
    bool is_up = false;
    bool has_carrier = false;
    bool is_promiscuous = false;
    MacAddress mac{};
    std::uint32_t mtu = 0;
    std::uint32_t parent = 0; // these two of an 802.1Q device
    std::uint16_t vlan = 0;
    std::vector<Prefix> addresses; // primary ones first
};

// By ifindex.
using Links = std::map<std::uint32_t, Link>;

Links read_links(Netlink& netlink);

// Throws an error that lists the interfaces that there are.
const Link& link_named(const Links& links, const std::string& name);

// With `like`, the device takes that link's MAC address and MTU.
void bring_up(Netlink& netlink, std::uint32_t ifindex, const Link* like);
// Returns errno or zero.
int set_promiscuous(Netlink& netlink, std::uint32_t ifindex, bool on);
void add_address(Netlink& netlink, std::uint32_t ifindex, const Prefix& address);

} // namespace weft::network
