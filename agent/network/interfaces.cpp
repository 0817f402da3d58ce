#include "network/interfaces.hpp"

#include <algorithm>

#include <linux/rtnetlink.h>

#include "base/error.hpp"
#include "base/log.hpp"

namespace weft::network {
namespace {

using datapath::BpfProgram;
using datapath::TcHook;

// Plus the network's index, for one that has gateways but names no table.
constexpr std::uint32_t first_private_table = 21500;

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

Interfaces::Interfaces(Netlink& netlink, const Plan& plan, const datapath::BpfObject& object,
                       datapath::Topology& topology, datapath::XdpMode mode)
    : netlink_(netlink), object_(object), topology_(topology), mode_(mode),
      links_(read_links(netlink)) {
    const TunDevice& tap = add_device(nullptr);
    datapath::publish(object.state().injector, tap.ifindex());
    remove_stale_routing(netlink);
    for (const std::uint32_t ifindex : plan.tunnel_interfaces) {
        port(ifindex, 0).roles |= WEFT_ROLE_TUNNEL;
    }
    for (const PlannedNetwork& network : plan.networks) {
        add_network(network);
    }
    reread_links();
    injector_xdp_ = datapath::attach_xdp(object.fd(BpfProgram::inject), tap.ifindex(), tap.name(),
                                         datapath::XdpMode::generic);
    changes_.push_back(datapath::attach_tc(object.fd(BpfProgram::handover), tap.ifindex(),
                                           tap.name(), TcHook::ingress));
    for (const auto& [key, record] : ports_) {
        if (record.roles != 0 && !attached_.contains(key.first)) {
            attach(links_.at(key.first));
        }
    }
    check_outlets();
}

const TunDevice& Interfaces::add_device(const Link* vlan_parent) {
    const TunDevice& device =
        devices_.emplace_back(fmt::format("weft{}", devices_.size()), TunDevice::Layer::ethernet);
    if (vlan_parent == nullptr) {
        set_device_sysctl(Family::ipv6, device.name(), "addr_gen_mode", 1); // no link-local address
        allow_route_lookups(netlink_, device.name());
    }
    bring_up(netlink_, device.ifindex(), vlan_parent);
    return device;
}

void Interfaces::add_network(const PlannedNetwork& planned) {
    const auto index = static_cast<std::uint32_t>(networks_.size());
    const N6Side& side = planned.side;
    const std::uint32_t device = side.vlan != 0
                                     ? vlan_device(links_.at(planned.interfaces.front()), side)
                                     : planned.interfaces.front();
    for (const std::uint32_t ifindex : planned.interfaces) {
        weft_port& record = port(ifindex, side.vlan);
        record.roles |= side.is_ethernet ? WEFT_ROLE_ETHERNET_N6 : WEFT_ROLE_N6;
        record.network = planned.address_space;
    }
    if (side.is_ethernet) {
        take_all_frames(links_.at(device));
    }
    const bool has_table = side.table != 0 || !side.gateways.empty();
    const TunDevice& lookup = has_table ? add_device(nullptr) : injector();
    if (has_table) {
        const std::uint32_t table = side.table != 0 ? side.table : first_private_table + index;
        changes_.push_back(confine_to_table(netlink_, lookup.name(), table));
        add_gateways(side, device, table);
    }
    networks_.push_back({lookup.name(), device, side.table != 0 ? 0 : device});
    topology_.set_network(index, {.lookup_device = lookup.ifindex(),
                                  .egress_device = networks_.back().egress_device,
                                  .n6_device = device,
                                  .address_space = planned.address_space});
}

void Interfaces::take_all_frames(const Link& link) {
    changes_.push_back(stop_vlan_stripping(link));
    if (link.is_promiscuous) {
        return;
    }
    if (const int error = set_promiscuous(netlink_, link.index, true)) {
        fail("cannot make {} promiscuous: {}; use another interface", link.name, error_text(error));
    }
    changes_.emplace_back(
        [this, ifindex = link.index] { set_promiscuous(netlink_, ifindex, false); });
}

// The kernel needs a device on which to resolve the VLAN's neighbours. Unless the host has an
// 802.1Q one, a TAP device stands in, whose frames the TC programs tag and untag.
std::uint32_t Interfaces::vlan_device(const Link& parent, const N6Side& side) {
    changes_.push_back(stop_vlan_stripping(parent));
    port(parent.index, 0);
    weft_port& tagged = port(parent.index, side.vlan);
    const auto existing = std::ranges::find_if(links_, [&](const auto& entry) {
        return entry.second.parent == parent.index && entry.second.vlan == side.vlan;
    });
    if (existing == links_.end() && tagged.vlan_device == 0) {
        if (side.addresses.empty()) {
            fail("VLAN {} on {} has no device on this host; list 'addresses' for it, or create one",
                 side.vlan, parent.name);
        }
        const TunDevice& tap = add_device(&parent);
        tagged.vlan_device = tap.ifindex();
        changes_.push_back(datapath::attach_tc(object_.fd(BpfProgram::vlan_tag), tap.ifindex(),
                                               tap.name(), TcHook::egress));
    }
    const std::uint32_t device = existing != links_.end() ? existing->first : tagged.vlan_device;
    weft_port& own = port(device, 0);
    own.vlan_parent = parent.index;
    own.outlet.vlan = side.vlan;
    for (const Prefix& address : side.addresses) {
        add_address(netlink_, device, address);
    }
    return device;
}

void Interfaces::add_gateways(const N6Side& side, std::uint32_t device, std::uint32_t table) {
    if (side.gateways.empty()) {
        return;
    }
    const Links links = read_links(netlink_);
    for (const Prefix& address : links.at(device).addresses) {
        if (!address.address.is_link_local()) {
            changes_.push_back(add_route(
                netlink_, {.destination = address.network(), .table = table, .device = device}));
        }
    }
    for (const IpAddress& gateway : side.gateways) {
        try {
            changes_.push_back(add_route(netlink_, {.destination = {IpAddress(gateway.family()), 0},
                                                    .table = table,
                                                    .device = device,
                                                    .gateway = gateway}));
        } catch (const std::runtime_error& error) {
            fail("{}; bring {} up, with an address in the gateway's subnet", error.what(),
                 links.at(device).name);
        }
    }
}

weft_port& Interfaces::port(std::uint32_t ifindex, std::uint16_t vlan) {
    return ports_.try_emplace({ifindex, vlan}, weft_port{.ifindex = ifindex, .vlan = vlan})
        .first->second;
}

void Interfaces::attach(const Link& link) {
    Attached& attached = attached_[link.index];
    if (!link.is_ethernet) {
        attached.tc = datapath::attach_tc(object_.fd(BpfProgram::layer3), link.index, link.name,
                                          TcHook::ingress);
        return;
    }
    attached.xdp = datapath::attach_xdp(object_.fd(BpfProgram::xdp), link.index, link.name, mode_);
    attached.tc = datapath::attach_tc(object_.fd(BpfProgram::handover), link.index, link.name,
                                      TcHook::ingress);
    if (!link.is_up) {
        log::warning("{0} is down; bring it up: ip link set {0} up", link.name);
    }
    if (link.kind == "veth") {
        log::info(
            "{} is a veth: TCP and UDP from its peer need 'ethtool -K PEER tx off', since XDP "
            "cannot finish offloaded checksums",
            link.name);
    }
}

// A frame that XDP redirects to a device that cannot take it vanishes, so in doubt TC sends it.
bool Interfaces::check_outlets() {
    bool changed = false;
    for (auto& [ifindex, attached] : attached_) {
        const auto link = links_.find(ifindex);
        if (link == links_.end()) {
            continue;
        }
        const bool is_veth = link->second.kind == "veth";
        const std::optional<bool> known = features_.takes_redirected_frames(ifindex);
        const bool transmits =
            attached.xdp.native && known.value_or(!is_veth || mode_ == datapath::XdpMode::native);
        if (std::exchange(attached.transmits, transmits) == transmits) {
            continue;
        }
        changed = true;
        if (attached.xdp.native && !transmits) {
            const char* remedy = known ? "; with its peer up, run there: ethtool -K PEER gro off; "
                                         "ethtool -K PEER gro on"
                                       : "; if its peer has GRO on, set 'xdp_mode: native'";
            log::warning("{} {} take frames from XDP, so the kernel sends them, which is slower{}",
                         link->second.name, known ? "cannot" : "may not", is_veth ? remedy : "");
        }
    }
    if (changed) {
        publish_ports();
    }
    return changed;
}

// Only TC can tell such a frame from one packet, so then all tunnels must be sent through it.
bool Interfaces::may_receive_merged_frames() const {
    return std::ranges::any_of(ports_, [this](const auto& entry) {
        const auto attached = attached_.find(entry.second.ifindex);
        return (entry.second.roles & (WEFT_ROLE_N6 | WEFT_ROLE_ETHERNET_N6)) != 0 &&
               attached != attached_.end() && !attached->second.xdp.native;
    });
}

weft_outlet Interfaces::outlet_of(std::uint32_t ifindex) const {
    const auto record = ports_.find({ifindex, 0});
    if (record == ports_.end()) {
        return {};
    }
    const std::uint32_t carrier =
        record->second.vlan_parent != 0 ? record->second.vlan_parent : ifindex;
    const auto attached = attached_.find(carrier);
    const bool transmits =
        attached != attached_.end() && attached->second.transmits.value_or(false) &&
        ((record->second.roles & WEFT_ROLE_TUNNEL) == 0 || !may_receive_merged_frames());
    return {transmits ? carrier : 0, record->second.outlet.vlan};
}

datapath::HopDevice Interfaces::hop_device(std::uint32_t ifindex) const {
    const auto link = links_.find(ifindex);
    return link == links_.end()
               ? datapath::HopDevice{}
               : datapath::HopDevice{link->second.mac, link->second.mtu, outlet_of(ifindex)};
}

void Interfaces::reread_links() {
    links_ = read_links(netlink_);
    publish_ports();
}

void Interfaces::publish_ports() {
    for (auto& [key, record] : ports_) {
        const datapath::HopDevice device = hop_device(key.first);
        record.mtu = device.mtu;
        std::ranges::copy(device.mac, record.mac.octets);
        record.outlet.ifindex = device.outlet.ifindex;
        topology_.set_port(record);
    }
}

std::string Interfaces::summary() const {
    std::string text;
    for (const auto& [ifindex, attached] : attached_) {
        text += fmt::format("{}{} ({} XDP)", text.empty() ? "" : ", ", links_.at(ifindex).name,
                            attached.xdp.native ? "native" : "generic");
    }
    return text;
}

} // namespace weft::network
