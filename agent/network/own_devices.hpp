// Weft's TAP devices. They outlive the agent, since the datapath names them in route lookups.
#pragma once

#include <list>

#include "base/tun_device.hpp"
#include "network/footprint.hpp"
#include "network/links.hpp"

namespace weft::network {

class OwnDevices : Immovable {
public:
    // Throws if another Weft is forwarding in this network namespace.
    OwnDevices(Netlink& netlink, Footprint& footprint, const Links& links);

    // The next of weft0, weft1 and so on. An earlier agent's is kept if it had the same purpose.
    const TunDevice& for_route_lookups(std::uint32_t table);
    const TunDevice& for_vlan(const Link& parent, std::uint16_t vlan,
                              const std::vector<Prefix>& addresses);

    [[nodiscard]] const TunDevice& first() const { return devices_.front(); }

private:
    const TunDevice& add(const std::string& purpose);

    Netlink& netlink_;
    Footprint& footprint_;
    std::map<std::string, std::uint32_t> earlier_; // ifindexes, by name
    std::list<TunDevice> devices_;
};

} // namespace weft::network
