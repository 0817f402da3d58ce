#include "network/route_follower.hpp"

#include <algorithm>

#include <sys/socket.h>

#include <linux/rtnetlink.h>

#include "base/log.hpp"

namespace weft::network {
namespace {

using namespace std::chrono_literals;
using datapath::HopKey;
using datapath::NextHop;

constexpr auto groups = std::to_array<int>(
    {RTNLGRP_LINK, RTNLGRP_NEIGH, RTNLGRP_NEXTHOP, RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV4_ROUTE,
     RTNLGRP_IPV4_RULE, RTNLGRP_IPV6_IFADDR, RTNLGRP_IPV6_ROUTE, RTNLGRP_IPV6_RULE});

constexpr std::size_t paths_per_tick = 128;
constexpr std::size_t max_changed_prefixes = 256;

// The datapath never routes to these, and ff00::/8 alone would mark every IPv6 block.
bool is_specific(const Prefix& prefix) {
    return prefix.length > 0 && !prefix.address.is_multicast() && !prefix.address.is_link_local();
}

} // namespace

RouteFollower::RouteFollower(EventLoop& loop, Netlink& netlink, Interfaces& interfaces,
                             datapath::Topology& topology)
    : loop_(loop), netlink_(netlink), notifications_(NETLINK_ROUTE), interfaces_(interfaces),
      topology_(topology) {
    notifications_.subscribe(groups);
    topology.on_new_path = std::bind_front(&RouteFollower::resolve_path, this);
    topology.on_new_hop = std::bind_front(&RouteFollower::resolve_hop, this);
    reread_everything();
    watch_ = loop.on_readable(notifications_.fd(), [this] {
        if (!notifications_.read_notifications(
                std::bind_front(&RouteFollower::take_notification, this))) {
            everything_changed_ = true;
            schedule_refresh();
        }
    });
    tick_timer_ = loop.every(250ms, [this] { tick(); });
}

RouteFollower::~RouteFollower() {
    topology_.on_new_path = nullptr;
    topology_.on_new_hop = nullptr;
}

void RouteFollower::take_notification(const Received& message) {
    if (message.type == RTM_NEWNEIGH || message.type == RTM_DELNEIGH) {
        if (const auto neighbour = Neighbour::parse(message)) {
            take_neighbour(*neighbour);
        }
    } else if (message.type == RTM_NEWROUTE || message.type == RTM_DELROUTE) {
        if (const auto route = Route::parse(message)) {
            take_route_change(*route);
        }
    } else {
        // Routes go without a word when their link or address does.
        everything_changed_ = true;
        schedule_refresh();
    }
}

void RouteFollower::take_route_change(const Route& route) {
    const Prefix& prefix = route.destination;
    if (is_specific(prefix)) {
        topology_.add_specific_route(prefix);
    }
    everything_changed_ = everything_changed_ || prefix.length == 0;
    if (changed_prefixes_.size() < max_changed_prefixes) {
        changed_prefixes_.push_back(prefix);
    }
    schedule_refresh();
}

// XDP sends without the kernel noticing, so the kernel would never confirm a stale entry.
void RouteFollower::take_neighbour(const Neighbour& neighbour) {
    bool is_hop = false;
    topology_.for_each_hop_to(neighbour.device, neighbour.address, [&](std::uint32_t hop) {
        topology_.set_hop_mac(hop, neighbour.mac);
        is_hop = true;
    });
    if (neighbour.is_stale && (is_hop || interfaces_.is_port(neighbour.device))) {
        use_neighbour(netlink_, neighbour);
    }
}

void RouteFollower::schedule_refresh() {
    if (!std::exchange(refresh_scheduled_, true)) {
        refresh_timer_ = loop_.after(5ms, [this] { refresh(); });
    }
}

void RouteFollower::refresh() {
    refresh_scheduled_ = false;
    const auto changed = std::exchange(changed_prefixes_, {});
    try {
        if (std::exchange(everything_changed_, false)) {
            reread_everything();
            return;
        }
        for (const auto& [path, ends] : topology_.paths().keys()) {
            if (changed.size() == max_changed_prefixes ||
                std::ranges::any_of(changed, [remote = ends.remote](const Prefix& prefix) {
                    return prefix.contains(remote);
                })) {
                resolve_path(ends, path);
            }
        }
    } catch (const std::exception& error) {
        log::warning("cannot follow the kernel's routes, and will try again: {}", error.what());
        everything_changed_ = true;
    }
}

void RouteFollower::reread_everything() {
    interfaces_.reread_links();
    interfaces_.check_outlets();
    interfaces_.mend_routes();
    std::map<IpAddress, std::uint32_t> addresses;
    for (const auto& [ifindex, link] : interfaces_.links()) {
        for (const Prefix& address : link.addresses) {
            addresses[address.address] = ifindex;
        }
    }
    topology_.set_host_addresses(std::move(addresses));
    reread_routes();
    for (const auto& [path, ends] : topology_.paths().keys()) {
        resolve_path(ends, path);
    }
    for (const auto& [hop, key] : topology_.hops().keys()) {
        resolve_hop(key, hop);
    }
    for (const Neighbour& neighbour : read_neighbours(netlink_)) {
        take_neighbour(neighbour);
    }
}

void RouteFollower::reread_routes() {
    const std::vector<PolicyRule> rules = read_policy_rules(netlink_);
    const std::vector<Route> routes = read_routes(netlink_);
    std::vector<Prefix> specific;
    std::ranges::transform(rules, std::back_inserter(specific), &PolicyRule::destination);
    std::ranges::transform(routes, std::back_inserter(specific), &Route::destination);
    std::erase_if(specific, std::not_fn(is_specific));
    topology_.set_specific_routes(specific);

    for (std::uint32_t index = 0; const Interfaces::Network& network : interfaces_.networks()) {
        for (const Family family : families) {
            const Route* route = find_default_route(rules, routes, family, network.lookup_device);
            NextHop next_hop;
            if (route != nullptr && network.egress_device != 0 &&
                network.egress_device != route->device) {
                warn_of_stray_default(index, family, *route);
            } else if (route != nullptr && route->gateway) {
                next_hop.neighbour = HopKey{route->device, *route->gateway, route->mtu};
            }
            topology_.route_by_default(index, family, next_hop);
        }
        index++;
    }
}

void RouteFollower::warn_of_stray_default(std::uint32_t network, Family family,
                                          const Route& route) {
    const Links& links = interfaces_.links();
    const auto n6 = links.find(interfaces_.networks()[network].egress_device);
    const auto port = interfaces_.ports().find({interfaces_.networks()[network].n6_device, 0});
    const bool is_routed =
        port == interfaces_.ports().end() || (port->second.roles & WEFT_ROLE_ETHERNET_N6) == 0;
    if (is_routed && n6 != links.end() && links.contains(route.device) &&
        warned_.emplace(network, family).second) {
        log::warning("the default route via {} leaves on {}, so uplink for {} cannot take it; list "
                     "that network's 'gateways', or give it a 'table'",
                     route.gateway.value_or(IpAddress()).text(), links.at(route.device).name,
                     n6->second.name);
    }
}

// The kernel announces neither a path MTU that it has learned nor a change in XDP features.
void RouteFollower::tick() {
    if (everything_changed_) {
        schedule_refresh();
    }
    const auto& paths = topology_.paths().keys();
    if (paths_to_check_.empty()) {
        std::ranges::transform(paths, std::back_inserter(paths_to_check_),
                               [](const auto& entry) { return entry.first; });
    }
    try {
        if (interfaces_.check_outlets()) {
            for (const auto& [hop, key] : topology_.hops().keys()) {
                topology_.set_hop_device(hop, interfaces_.hop_device(key.device));
            }
        }
        for (std::size_t i = 0; i < paths_per_tick && !paths_to_check_.empty(); i++) {
            const auto path = paths.find(paths_to_check_.back());
            paths_to_check_.pop_back();
            if (path != paths.end()) {
                resolve_path(path->second, path->first);
            }
        }
    } catch (const std::exception& error) {
        log::warning("cannot check the GTP-U paths: {}", error.what());
    }
}

void RouteFollower::resolve_path(const compiler::PathEnds& ends, std::uint32_t path) {
    const auto route = look_up_route(netlink_, ends.local, ends.remote);
    NextHop next_hop{.is_local = route && route->type == RTN_LOCAL};
    if (route && route->type == RTN_UNICAST) {
        next_hop.neighbour =
            HopKey{route->device, route->gateway.value_or(ends.remote), route->mtu};
    }
    topology_.route_path(path, next_hop);
}

// A neighbour that fails later needs no care: its packets go through the kernel, which tries again.
void RouteFollower::resolve_hop(const HopKey& key, std::uint32_t hop) {
    const Neighbour neighbour = look_up_neighbour(netlink_, key.device, key.address);
    topology_.set_hop_device(hop, interfaces_.hop_device(key.device));
    topology_.set_hop_mac(hop, neighbour.mac);
    if (neighbour.is_stale || (!neighbour.mac && interfaces_.is_port(key.device))) {
        use_neighbour(netlink_, neighbour);
    }
}

} // namespace weft::network
