// The kernel's ARP and neighbour discovery tables.
#pragma once

#include "network/links.hpp"

namespace weft::network {

struct Neighbour {
    std::uint32_t device = 0;
    IpAddress address;
    std::optional<MacAddress> mac; // while it may be used
    bool is_stale = false;

    static std::optional<Neighbour> parse(const Received& message);
};

std::vector<Neighbour> read_neighbours(Netlink& netlink);
Neighbour look_up_neighbour(Netlink& netlink, std::uint32_t device, const IpAddress& address);

// Tells the kernel that the neighbour is in use, so that it resolves or confirms it. Not for a
// permanent entry, which this would make an ordinary one.
void use_neighbour(Netlink& netlink, const Neighbour& neighbour);

} // namespace weft::network
