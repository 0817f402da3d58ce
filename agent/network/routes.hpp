// The kernel's routes and policy rules.
#pragma once

#include "base/cleanup.hpp"
#include "network/netlink.hpp"

namespace weft::network {

struct Route {
    Prefix destination;
    std::uint32_t table = 0;
    std::uint8_t type = 0;     // RTN_*
    std::uint8_t protocol = 0; // RTPROT_*
    std::uint32_t metric = 0;
    std::uint32_t device = 0;
    std::optional<IpAddress> gateway;
    std::uint32_t mtu = 0;
    // Whether it has one usable next hop, for every packet to its destination.
    bool is_plain = true;
    std::vector<std::uint32_t> devices; // of all its next hops

    static std::optional<Route> parse(const Received& message);
};

struct PolicyRule {
    Prefix destination;
    std::string incoming_interface;
    std::uint32_t table = 0;
    bool looks_up = true;       // rather than refuse
    bool never_matches = false; // for forwarded packets
    bool is_plain = true;       // it selects by no more than the two fields above
};

std::vector<Route> read_routes(Netlink& netlink);
// In the order in which the kernel tries them.
std::vector<PolicyRule> read_policy_rules(Netlink& netlink);

// The way that the kernel would send a packet of its own.
std::optional<Route> look_up_route(Netlink& netlink, const IpAddress& source,
                                   const IpAddress& destination);

// The one route that all packets from `incoming_interface` take, unless a route or rule names their
// destination. Null if there is none, or if it depends on the packet.
const Route* find_default_route(const std::vector<PolicyRule>& rules,
                                const std::vector<Route>& routes, Family family,
                                const std::string& incoming_interface);

// These two do nothing if it is there already.
void add_route(Netlink& netlink, const Route& route);
void confine_to_table(Netlink& netlink, const std::string& incoming_interface, std::uint32_t table);

void remove_own_rules(Netlink& netlink, const std::string& incoming_interface);
void remove_own_routes(Netlink& netlink, const std::vector<Route>& kept);
// Whether the list has a route to the same place, by the same way.
bool has_route(const std::vector<Route>& routes, const Route& route);

} // namespace weft::network
