#include "network/plan.hpp"

#include <algorithm>

#include "base/error.hpp"
#include "base/log.hpp"
#include "weft/topology.h"

namespace weft::network {
namespace {

template <class T>
void add_once(std::vector<T>& list, const T& value) {
    if (std::ranges::find(list, value) == list.end()) {
        list.push_back(value);
    }
}

const Link& ethernet_link(const Links& links, const std::string& name) {
    const Link& link = link_named(links, name);
    if (!link.is_ethernet) {
        fail("{} is not an Ethernet interface; name a NIC or a veth", name);
    }
    return link;
}

std::vector<std::uint32_t> interfaces_of_table(std::uint32_t table, const Links& links,
                                               const std::vector<Route>& routes) {
    std::vector<std::uint32_t> interfaces;
    for (const Route& route : routes) {
        for (const std::uint32_t device : route.devices) {
            if (route.table == table && links.contains(device) && !links.at(device).is_loopback) {
                add_once(interfaces, device);
            }
        }
    }
    if (interfaces.empty()) {
        log::warning("table {} has no routes, so its network receives on the default N6; name its "
                     "'interface' if that is wrong",
                     table);
    }
    return interfaces;
}

} // namespace

void require_local(const IpAddress& address, const Links& links, const char* role) {
    for (const auto& [index, link] : links) {
        for (const Prefix& own : link.addresses) {
            if (own.address == address || (own.address.is_loopback() && own.contains(address))) {
                return;
            }
        }
    }
    fail("the {} address {} is not on this host; name one that 'ip address' shows, or add it", role,
         address.text());
}

Plan::Plan(const Sides& sides, const Links& links, const std::vector<Route>& routes) {
    n3 = add_tunnel_side(sides.n3, links, "N3");
    for (const auto& [side, addresses, role] :
         {std::tuple(sides.n9, &n9, "N9"), std::tuple(sides.n19, &n19, "N19")}) {
        *addresses =
            side.interface.empty() && side.addresses.empty()
                ? n3
                : add_tunnel_side({side.interface.empty() ? sides.n3.interface : side.interface,
                                   side.addresses},
                                  links, role);
    }
    add_network(sides.n6, sides, links, routes);
    for (const auto& [name, side] : sides.networks) {
        network_names[name] = add_network(side, sides, links, routes);
    }
}

DualAddress Plan::add_tunnel_side(const TunnelSide& side, const Links& links, const char* role) {
    const Link& link = ethernet_link(links, side.interface);
    std::vector<IpAddress> addresses = side.addresses;
    for (const Prefix& own : link.addresses) {
        if (side.addresses.empty() && (own.address.is_ipv4() || !own.address.is_link_local())) {
            addresses.push_back(own.address);
        }
    }
    if (addresses.empty()) {
        fail("the {0} interface {1} has no address; give it one: ip address add ADDRESS/LENGTH dev "
             "{1}",
             role, link.name);
    }
    DualAddress advertised;
    for (const IpAddress& address : addresses) {
        require_local(address, links, role);
        add_once(tunnel_addresses, address);
        advertised.offer(address);
    }
    add_once(tunnel_interfaces, link.index);
    return advertised;
}

std::uint16_t Plan::add_network(N6Side side, const Sides& sides, const Links& links,
                                const std::vector<Route>& routes) {
    PlannedNetwork network;
    if (side.interface.empty() && side.table != 0 && side.vlan == 0) {
        network.interfaces = interfaces_of_table(side.table, links, routes);
    }
    if (network.interfaces.empty()) {
        side.interface = side.interface.empty() ? sides.n6.interface : side.interface;
        const Link& link = link_named(links, side.interface);
        const bool needs_ethernet = side.is_ethernet || side.vlan != 0 || link.is_loopback;
        network.interfaces = {needs_ethernet ? ethernet_link(links, side.interface).index
                                             : link.index};
    }
    network.side = side;
    const auto index = static_cast<std::uint16_t>(
        std::ranges::find(networks, side, &PlannedNetwork::side) - networks.begin());
    if (index < networks.size() && !side.is_ethernet) {
        return index;
    }
    if (index == WEFT_MAX_NETWORKS) {
        fail("there are more than {} different networks; configure fewer", index);
    }
    const auto refuse_sharing = [&] {
        fail("{} carries an Ethernet network, which takes all its frames; give that an interface "
             "of its own",
             links.at(network.interfaces.front()).name);
    };
    if (side.is_ethernet && std::ranges::count(tunnel_interfaces, network.interfaces.front()) > 0) {
        refuse_sharing();
    }
    std::optional<std::uint16_t> shared;
    for (const PlannedNetwork& other : networks) {
        if ((side.is_ethernet || other.side.is_ethernet) &&
            other.interfaces == network.interfaces) {
            refuse_sharing();
        }
        if (other.side.vlan == side.vlan &&
            std::ranges::find_first_of(other.interfaces, network.interfaces) !=
                other.interfaces.end()) {
            if (shared.value_or(other.address_space) != other.address_space) {
                fail("table {} leads out of the interfaces of two other networks; name its "
                     "'interface'",
                     side.table);
            }
            shared = other.address_space;
        }
    }
    network.address_space = shared.value_or(index);
    networks.push_back(std::move(network));
    return index;
}

} // namespace weft::network
