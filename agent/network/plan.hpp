// Works out, before anything is changed, which interfaces and addresses serve which role.
#pragma once

#include "network/links.hpp"
#include "network/routes.hpp"

namespace weft::network {

struct TunnelSide {
    std::string interface;            // for N9 and N19, N3's if empty
    std::vector<IpAddress> addresses; // the interface's if empty
};

struct N6Side {
    std::string interface;
    std::uint16_t vlan = 0;
    std::uint32_t table = 0;
    std::vector<Prefix> addresses; // on the VLAN
    std::vector<IpAddress> gateways;
    bool is_ethernet = false; // it carries the frames of Ethernet sessions

    bool operator==(const N6Side&) const = default;
};

struct Sides {
    TunnelSide n3;
    TunnelSide n9;
    TunnelSide n19;
    N6Side n6;
    std::map<std::string, N6Side> networks; // by Network Instance
};

struct PlannedNetwork {
    N6Side side;
    std::vector<std::uint32_t> interfaces; // on which its downlink arrives
    std::uint16_t address_space = 0;
};

struct Plan {
    // Throws with the cause and the remedy if the sides do not fit this host.
    Plan(const Sides& sides, const Links& links, const std::vector<Route>& routes);

    DualAddress n3;
    DualAddress n9;
    DualAddress n19;
    std::vector<IpAddress> tunnel_addresses;
    std::vector<std::uint32_t> tunnel_interfaces;
    std::vector<PlannedNetwork> networks;               // the default one first
    std::map<std::string, std::uint16_t> network_names; // with their indices

private:
    DualAddress add_tunnel_side(const TunnelSide& side, const Links& links, const char* role);
    std::uint16_t add_network(N6Side side, const Sides& sides, const Links& links,
                              const std::vector<Route>& routes);
};

// Throws unless the address is one of this host's.
void require_local(const IpAddress& address, const Links& links, const char* role);

} // namespace weft::network
