#include "network/own_devices.hpp"

#include <algorithm>

#include <linux/rtnetlink.h>

#include "base/digest.hpp"
#include "base/error.hpp"
#include "base/log.hpp"
#include "datapath/attachment.hpp"
#include "network/device_features.hpp"
#include "network/routes.hpp"

namespace weft::network {
namespace {

// bpf_fib_lookup refuses to look a route up for a device that does not forward. Setting that on a
// device of Weft's own leaves the host's behaviour as it is.
void allow_route_lookups(Netlink& netlink, const std::string& device) {
    if (const int error = set_device_sysctl(Family::ipv4, device, "forwarding", 1)) {
        fail("cannot enable forwarding on {}: {}; make /proc/sys writable, or set "
             "net.ipv4.conf.default.forwarding=1",
             device, error_text(error));
    }
    // The kernel answers this setting by dropping the routers that it learned of.
    const bool host_has_routers = std::ranges::any_of(read_routes(netlink), [](const Route& route) {
        return route.protocol == RTPROT_RA && route.destination.length == 0;
    });
    const int error = host_has_routers && device_sysctl(Family::ipv6, device, "forwarding") != 1
                          ? EBUSY
                          : set_device_sysctl(Family::ipv6, device, "forwarding", 1);
    if (error != 0 && error != ENOENT) {
        log::warning("IPv6 uplink will take only a plain default route, since forwarding is off on "
                     "{}; set net.ipv6.conf.default.forwarding=1 before weftd starts",
                     device);
    }
}

} // namespace

OwnDevices::OwnDevices(Netlink& netlink, Footprint& footprint, const Links& links)
    : netlink_(netlink), footprint_(footprint) {
    for (const auto& [ifindex, link] : links) {
        if (link.kind != "tun" || !link.name.starts_with("weft")) {
            continue;
        }
        // One whose pins have been lost has lost its program with them.
        if (!footprint.has_earlier_device(ifindex) && datapath::has_xdp_program(ifindex)) {
            fail("{} belongs to a Weft with another --pin-dir; use that one's directories, or "
                 "remove it with 'weftd --detach'",
                 link.name);
        }
        earlier_[link.name] = ifindex;
    }
}

const TunDevice& OwnDevices::for_route_lookups(std::uint32_t table) {
    const TunDevice& device = add(fmt::format("table {}", table));
    set_device_sysctl(Family::ipv6, device.name(), "addr_gen_mode", 1); // no link-local address
    allow_route_lookups(netlink_, device.name());
    bring_up(netlink_, device.ifindex(), nullptr);
    return device;
}

const TunDevice& OwnDevices::for_vlan(const Link& parent, std::uint16_t vlan,
                                      const std::vector<Prefix>& addresses) {
    std::string purpose = fmt::format("vlan {} on {}", vlan, parent.name);
    for (const Prefix& address : addresses) {
        purpose += " " + address.text();
    }
    const TunDevice& device = add(purpose);
    // It has no carrier while there is no agent, and must keep its neighbours then.
    set_device_sysctl(Family::ipv4, device.name(), "arp_evict_nocarrier", 0);
    set_device_sysctl(Family::ipv6, device.name(), "ndisc_evict_nocarrier", 0);
    bring_up(netlink_, device.ifindex(), &parent);
    return device;
}

const TunDevice& OwnDevices::add(const std::string& purpose) {
    const std::string name = fmt::format("weft{}", devices_.size());
    Change change{Change::Kind::device, earlier_[name], digest_of(as_octets(purpose))};
    const bool is_kept = footprint_.was_made_earlier(change);
    if (change.ifindex != 0 && !is_kept) {
        remove_device(netlink_, change.ifindex);
    }
    const TunDevice& device = devices_.emplace_back(name, TunDevice::Layer::ethernet, is_kept);
    change.ifindex = device.ifindex();
    footprint_.note(change);
    device.persist();
    return device;
}

} // namespace weft::network
