#include "network/routes.hpp"

#include <algorithm>

#include <sys/socket.h>

#include <linux/fib_rules.h>
#include <linux/rtnetlink.h>

#include "base/error.hpp"
#include "base/log.hpp"

namespace weft::network {
namespace {

// Marks Weft's own routes and rules. The number is unassigned.
constexpr std::uint8_t own_protocol = 215;
constexpr std::uint32_t own_rule_priority = 215;

std::optional<Family> family_from(int number) {
    if (number == AF_INET || number == AF_INET6) {
        return number == AF_INET ? Family::ipv4 : Family::ipv6;
    }
    return std::nullopt;
}

__u8 family_number(Family family) {
    return static_cast<__u8>(socket_family(family));
}

std::vector<std::uint32_t> multipath_devices(ByteView hops) {
    std::vector<std::uint32_t> devices;
    while (hops.size() >= sizeof(rtnexthop)) {
        const auto hop = record_from<rtnexthop>(hops);
        devices.push_back(hop.rtnh_ifindex);
        hops = hops.subspan(
            std::clamp<std::size_t>(RTNH_ALIGN(hop.rtnh_len), sizeof(hop), hops.size()));
    }
    return devices;
}

std::optional<PolicyRule> parse_rule(const Received& message) {
    const auto [header, attributes] = message.parse<fib_rule_hdr>();
    const auto family = family_from(header.family);
    if (!family) {
        return std::nullopt;
    }
    constexpr std::array plain_attributes{FRA_DST,      FRA_IIFNAME,  FRA_TABLE,
                                          FRA_PRIORITY, FRA_PROTOCOL, FRA_SUPPRESS_PREFIXLEN};
    const bool inverted = (header.flags & FIB_RULE_INVERT) != 0;
    PolicyRule rule{.destination = {IpAddress(*family), 0},
                    .table = attributes.get<std::uint32_t>(FRA_TABLE, header.table),
                    .looks_up = header.action == FR_ACT_TO_TBL};
    if (!inverted) {
        rule.destination = {attributes.address(FRA_DST).value_or(IpAddress(*family)),
                            header.dst_len};
        rule.incoming_interface = attributes.text(FRA_IIFNAME);
        rule.never_matches = attributes.has(FRA_OIFNAME) || attributes.has(FRA_L3MDEV) ||
                             attributes.get<std::uint32_t>(FRA_FWMARK) != 0;
    }
    rule.is_plain = !inverted && header.tos == 0 &&
                    attributes.get<std::int32_t>(FRA_SUPPRESS_PREFIXLEN, -1) == -1 &&
                    std::ranges::all_of(attributes.all(), [&](const auto& attribute) {
                        return std::ranges::count(plain_attributes, attribute.first) > 0;
                    });
    return rule;
}

Request route_request(int type, int flags, const Route& route) {
    Request request(type, flags,
                    rtmsg{.rtm_family = family_number(route.destination.family()),
                          .rtm_dst_len = route.destination.length,
                          .rtm_protocol = own_protocol,
                          .rtm_scope = static_cast<std::uint8_t>(route.gateway ? RT_SCOPE_UNIVERSE
                                                                               : RT_SCOPE_LINK),
                          .rtm_type = RTN_UNICAST});
    request.add(RTA_DST, route.destination.address.octets())
        .add(RTA_TABLE, route.table)
        .add(RTA_OIF, route.device);
    if (route.gateway) {
        request.add(RTA_GATEWAY, route.gateway->octets());
    }
    return request;
}

// Returns whether there was one.
bool remove_own_rule(Netlink& netlink, Family family, const std::string& incoming_interface) {
    Request request(RTM_DELRULE, 0, fib_rule_hdr{.family = family_number(family)});
    request.add(FRA_PROTOCOL, octets_of(own_protocol));
    request.add_text(FRA_IIFNAME, incoming_interface);
    return netlink.ask(request) == 0;
}

// For the rule's own destination, and whether the kernel might choose otherwise.
std::pair<const Route*, bool> best_route(const std::vector<Route>& routes, const PolicyRule& rule) {
    const Route* best = nullptr;
    bool in_doubt = false;
    for (const Route& route : routes) {
        if (route.table == rule.table && route.destination == rule.destination) {
            in_doubt =
                in_doubt || !route.is_plain || (best != nullptr && route.metric == best->metric);
            best = best == nullptr || route.metric < best->metric ? &route : best;
        }
    }
    return {best, in_doubt};
}

} // namespace

std::optional<Route> Route::parse(const Received& message) {
    const auto [header, attributes] = message.parse<rtmsg>();
    const auto family = family_from(header.rtm_family);
    if (!family) {
        return std::nullopt;
    }
    Route route{.destination = {attributes.address(RTA_DST).value_or(IpAddress(*family)),
                                header.rtm_dst_len},
                .table = attributes.get<std::uint32_t>(RTA_TABLE, header.rtm_table),
                .type = header.rtm_type,
                .protocol = header.rtm_protocol,
                .metric = attributes.get<std::uint32_t>(RTA_PRIORITY),
                .device = attributes.get<std::uint32_t>(RTA_OIF),
                .gateway = attributes.address(RTA_GATEWAY),
                .mtu = attributes.nested(RTA_METRICS).get<std::uint32_t>(RTAX_MTU),
                .is_plain = header.rtm_tos == 0 && header.rtm_src_len == 0 &&
                            (header.rtm_flags & (RTNH_F_DEAD | RTNH_F_LINKDOWN)) == 0 &&
                            !attributes.has(RTA_MULTIPATH) && !attributes.has(RTA_ENCAP),
                .devices = multipath_devices(attributes.find(RTA_MULTIPATH).value_or(ByteView()))};
    if (const auto via = attributes.find(RTA_VIA)) { // a gateway of the other family
        route.gateway = IpAddress(via->subspan(sizeof(sa_family_t)));
    }
    if (route.device != 0) {
        route.devices.push_back(route.device);
    }
    return route;
}

std::vector<Route> read_routes(Netlink& netlink) {
    std::vector<Route> routes;
    netlink.demand({RTM_GETROUTE, NLM_F_DUMP, rtmsg{}}, "cannot list the routes",
                   [&](const Received& message) {
                       if (auto route = Route::parse(message)) {
                           routes.push_back(std::move(*route));
                       }
                   });
    return routes;
}

std::vector<PolicyRule> read_policy_rules(Netlink& netlink) {
    std::vector<PolicyRule> rules;
    // A kernel without policy routing refuses, and has only the main table.
    netlink.ask({RTM_GETRULE, NLM_F_DUMP, fib_rule_hdr{}}, [&](const Received& message) {
        if (auto rule = parse_rule(message)) {
            rules.push_back(std::move(*rule));
        }
    });
    return rules;
}

std::optional<Route> look_up_route(Netlink& netlink, const IpAddress& source,
                                   const IpAddress& destination) {
    Request request(RTM_GETROUTE, 0,
                    rtmsg{.rtm_family = family_number(destination.family()),
                          .rtm_dst_len = destination.bits(),
                          .rtm_src_len = source.bits()});
    request.add(RTA_DST, destination.octets()).add(RTA_SRC, source.octets());
    std::optional<Route> route;
    netlink.ask(request, [&](const Received& message) { route = Route::parse(message); });
    return route;
}

const Route* find_default_route(const std::vector<PolicyRule>& rules,
                                const std::vector<Route>& routes, Family family,
                                const std::string& incoming_interface) {
    for (const PolicyRule& rule : rules) {
        if (rule.destination.family() != family || rule.destination.length > 0 ||
            rule.never_matches ||
            (!rule.incoming_interface.empty() && rule.incoming_interface != incoming_interface)) {
            continue;
        }
        if (!rule.is_plain || !rule.looks_up) {
            return nullptr;
        }
        if (const auto [best, in_doubt] = best_route(routes, rule); best != nullptr) {
            return !in_doubt && best->type == RTN_UNICAST && best->gateway ? best : nullptr;
        }
    }
    return nullptr;
}

void add_route(Netlink& netlink, const Route& route) {
    netlink.demand(route_request(RTM_NEWROUTE, NLM_F_CREATE | NLM_F_REPLACE, route),
                   fmt::format("cannot add the route to {}{}", route.destination.text(),
                               route.gateway ? " via " + route.gateway->text() : ""));
}

void confine_to_table(Netlink& netlink, const std::string& incoming_interface,
                      std::uint32_t table) {
    for (const Family family : families) {
        // The second rule keeps packets from falling through to the main table.
        for (const __u8 action : {FR_ACT_TO_TBL, FR_ACT_UNREACHABLE}) {
            Request request(RTM_NEWRULE, NLM_F_CREATE | NLM_F_EXCL,
                            fib_rule_hdr{.family = family_number(family), .action = action});
            request.add(FRA_PRIORITY, own_rule_priority + (action == FR_ACT_TO_TBL ? 0 : 1))
                .add(FRA_PROTOCOL, octets_of(own_protocol))
                .add(FRA_TABLE, action == FR_ACT_TO_TBL ? table : 0)
                .add_text(FRA_IIFNAME, incoming_interface);
            const int error = netlink.ask(request);
            if (error != 0 && error != EEXIST &&
                (family == Family::ipv4 || error != EAFNOSUPPORT)) {
                fail("cannot add a policy rule for table {}: {}; the kernel needs "
                     "IP_MULTIPLE_TABLES",
                     table, error_text(error));
            }
        }
    }
}

void remove_own_rules(Netlink& netlink, const std::string& incoming_interface) {
    for (const Family family : families) {
        while (remove_own_rule(netlink, family, incoming_interface)) {
        }
    }
}

void remove_own_routes(Netlink& netlink, const std::vector<Route>& kept) {
    for (const Route& route : read_routes(netlink)) {
        if (route.protocol == own_protocol && !has_route(kept, route)) {
            netlink.ask(route_request(RTM_DELROUTE, 0, route));
        }
    }
}

bool has_route(const std::vector<Route>& routes, const Route& route) {
    return std::ranges::any_of(routes, [&](const Route& other) {
        return other.destination == route.destination && other.table == route.table &&
               other.device == route.device && other.gateway == route.gateway;
    });
}

} // namespace weft::network
