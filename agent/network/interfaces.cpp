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

} // namespace

Interfaces::Interfaces(Netlink& netlink, const Plan& plan, const datapath::BpfObject& object,
                       datapath::Topology& topology, AttachSettings settings)
    : netlink_(netlink), object_(object), topology_(topology), settings_(std::move(settings)),
      links_(read_links(netlink)), footprint_(netlink, settings_.pin_directory),
      devices_(netlink, footprint_, links_), xdp_links_(settings_.pin_directory),
      undo_routes_(
          [&netlink, earlier = read_routes(netlink)] { remove_own_routes(netlink, earlier); }) {
    datapath::publish(object.state().injector, devices_.for_route_lookups(0).ifindex());
    for (const std::uint32_t ifindex : plan.tunnel_interfaces) {
        port(ifindex, 0).roles |= WEFT_ROLE_TUNNEL;
    }
    for (const PlannedNetwork& network : plan.networks) {
        add_network(network);
    }
    reread_links();
}

void Interfaces::attach_programs() {
    const TunDevice& tap = injector();
    attach_tc(BpfProgram::handover, tap.ifindex(), tap.name(), TcHook::ingress);
    xdp_links_.attach(object_.fd(BpfProgram::inject), tap.ifindex(), tap.name(),
                      datapath::XdpMode::generic);
    for (const auto& [key, record] : ports_) {
        if (record.roles != 0 && !attached_.contains(key.first)) {
            attach(links_.at(key.first), attached_[key.first]);
        }
        if (record.vlan_device != 0) {
            attach_tc(BpfProgram::vlan_tag, record.vlan_device, links_.at(record.vlan_device).name,
                      TcHook::egress);
        }
    }
}

void Interfaces::switch_over() {
    undo_routes_.dismiss();
    for (Cleanup& filter : filters_) {
        filter.dismiss();
    }
    footprint_.keep();
    xdp_links_.switch_over();
}

void Interfaces::remove_leftovers() {
    for (const std::uint32_t ifindex : filtered_) {
        datapath::detach_tc(ifindex, std::bind_front(std::not_equal_to(),
                                                     datapath::tc_handle_of(settings_.generation)));
    }
    remove_own_routes(netlink_, routes_);
    footprint_.settle();
}

bool Interfaces::has_lost_one() const {
    return !links_.contains(injector().ifindex()) ||
           std::ranges::any_of(
               ports_, [this](const auto& entry) { return !links_.contains(entry.first.first); });
}

void Interfaces::mend_routes() {
    const std::vector<Route> present = routes_.empty() ? routes_ : read_routes(netlink_);
    for (const Route& route : routes_) {
        const auto link = links_.find(route.device);
        try {
            if (link != links_.end() && link->second.is_up && !has_route(present, route)) {
                add_route(netlink_, route);
            }
        } catch (const std::runtime_error& error) {
            log::warning("{}; it is tried again at the next change of {}", error.what(),
                         link->second.name);
        }
    }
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
    const std::uint32_t table = side.table != 0 ? side.table : first_private_table + index;
    const TunDevice& lookup = has_table ? devices_.for_route_lookups(table) : injector();
    if (has_table) {
        confine_to_table(netlink_, lookup.name(), table);
        add_gateways(side, device, table);
    }
    networks_.push_back({lookup.name(), device, side.table != 0 ? 0 : device});
    topology_.set_network(index, {.lookup_device = lookup.ifindex(),
                                  .egress_device = networks_.back().egress_device,
                                  .n6_device = device,
                                  .address_space = planned.address_space});
}

void Interfaces::take_all_frames(const Link& link) {
    stop_vlan_stripping(link);
    const Change change{Change::Kind::promiscuous, link.index};
    if (!link.is_promiscuous || footprint_.was_made_earlier(change)) {
        footprint_.note(change);
    }
    if (const int error = set_promiscuous(netlink_, link.index, true)) {
        fail("cannot make {} promiscuous: {}; use another interface", link.name, error_text(error));
    }
}

void Interfaces::stop_vlan_stripping(const Link& link) {
    const Change change{Change::Kind::vlan_tags, link.index};
    const bool strips = strips_vlan_tags(link.name);
    if (strips || footprint_.was_made_earlier(change)) {
        footprint_.note(change);
    }
    if (const int error = strips ? set_vlan_stripping(link.name, false) : 0) {
        fail("{0} strips VLAN tags before XDP sees them, and will not stop: {1}; try: ethtool -K "
             "{0} rxvlan off",
             link.name, error_text(error));
    }
}

// The kernel needs a device on which to resolve the VLAN's neighbours. Unless the host has an
// 802.1Q one, a TAP device stands in, whose frames the TC programs tag and untag.
std::uint32_t Interfaces::vlan_device(const Link& parent, const N6Side& side) {
    stop_vlan_stripping(parent);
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
        tagged.vlan_device = devices_.for_vlan(parent, side.vlan, side.addresses).ifindex();
    }
    const std::uint32_t device = existing != links_.end() ? existing->first : tagged.vlan_device;
    weft_port& own = port(device, 0);
    own.vlan_parent = parent.index;
    own.outlet.vlan = side.vlan;
    if (existing == links_.end()) {
        for (const Prefix& address : side.addresses) {
            add_address(netlink_, device, address);
        }
    }
    return device;
}

void Interfaces::add_gateways(const N6Side& side, std::uint32_t device, std::uint32_t table) {
    if (side.gateways.empty()) {
        return;
    }
    const Links links = read_links(netlink_);
    std::vector<Route> routes;
    for (const Prefix& address : links.at(device).addresses) {
        if (!address.address.is_link_local()) {
            routes.push_back({.destination = address.network(), .table = table, .device = device});
        }
    }
    for (const IpAddress& gateway : side.gateways) {
        routes.push_back({.destination = {IpAddress(gateway.family()), 0},
                          .table = table,
                          .device = device,
                          .gateway = gateway});
    }
    for (const Route& route : routes) {
        try {
            add_route(netlink_, route);
        } catch (const std::runtime_error& error) {
            fail("{}; bring {} up, with an address in the gateway's subnet", error.what(),
                 links.at(device).name);
        }
        routes_.push_back(route);
    }
}

weft_port& Interfaces::port(std::uint32_t ifindex, std::uint16_t vlan) {
    return ports_.try_emplace({ifindex, vlan}, weft_port{.ifindex = ifindex, .vlan = vlan})
        .first->second;
}

void Interfaces::attach_tc(BpfProgram program, std::uint32_t ifindex, const std::string& name,
                           TcHook hook) {
    footprint_.note({Change::Kind::filters, ifindex});
    datapath::attach_tc(object_.fd(program), ifindex, name, hook, settings_.generation);
    filtered_.insert(ifindex);
    filters_.emplace_back([ifindex, own = datapath::tc_handle_of(settings_.generation)] {
        datapath::detach_tc(ifindex, std::bind_front(std::equal_to(), own));
    });
}

// TC comes first, since XDP hands frames over to it.
void Interfaces::attach(const Link& link, Attached& attached) {
    attached = {link.name, link.is_ethernet};
    attach_tc(link.is_ethernet ? BpfProgram::handover : BpfProgram::layer3, link.index, link.name,
              TcHook::ingress);
    if (!link.is_ethernet) {
        return;
    }
    xdp_links_.attach(object_.fd(BpfProgram::xdp), link.index, link.name, settings_.mode);
    attached.is_native = xdp_links_.is_native(link.index, settings_.mode).value_or(false);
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
            attached.is_native &&
            known.value_or(!is_veth || settings_.mode == datapath::XdpMode::native);
        if (std::exchange(attached.transmits, transmits) == transmits) {
            continue;
        }
        changed = true;
        if (attached.is_native && !transmits) {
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
               attached != attached_.end() && !attached->second.is_native;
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
        text += fmt::format("{}{} ({} XDP)", text.empty() ? "" : ", ", attached.name,
                            attached.is_native ? "native" : "generic");
    }
    return text;
}

} // namespace weft::network
