#include "compiler/implied_rules.hpp"

#include "base/error.hpp"
#include "base/text.hpp"
#include "compiler/session_view.hpp"
#include "weft/rules.h"

namespace weft::compiler {
namespace {

using session::Far;
using session::Interface;
using session::Pdr;
using session::Rules;
using session::UeAddress;

using session::first_added_pdr;

Prefix literal(std::string_view text) {
    return Prefix::parse(text).value_or(Prefix{});
}

// The LAN of a Network Instance that is no declared group. No SMF's name starts with a space.
std::string lan_of(const std::string& name, const Environment& environment) {
    const auto group = environment.groups.find(name);
    return group != environment.groups.end() && group->second.is_ethernet ? name : " core " + name;
}

std::vector<UeAddress> as_destinations(const std::vector<Prefix>& prefixes) {
    std::vector<UeAddress> addresses(prefixes.size());
    std::ranges::transform(prefixes, addresses.begin(),
                           [](const Prefix& prefix) { return UeAddress{prefix, true}; });
    return addresses;
}

std::vector<Prefix> broadcast_addresses(const DeclaredGroup& group, bool with_all_multicast) {
    std::vector<Prefix> addresses{literal("255.255.255.255"),
                                  literal(with_all_multicast ? "224.0.0.0/4" : "224.0.0.0/24"),
                                  literal(with_all_multicast ? "ff00::/8" : "ff02::1")};
    for (const Prefix& subnet : group.subnets) {
        if (subnet.address.is_ipv4() && subnet.length < 31) {
            addresses.push_back(Prefix::host(subnet.address + (~0U >> subnet.length)));
        }
    }
    return addresses;
}

void move_uplink_into(Rules& rules, const Pdr& pdr, const pfcp::DomainName& group) {
    const auto move = [&](std::uint32_t far_id) {
        Far& far = *rules.fars.find(far_id);
        if (session::is_n6_side(destination_of(pdr, far)) && !far.has_tunnel()) {
            far.destination = Interface::internal;
            far.network_instance = group;
        }
    };
    move(pdr.far_id);
    for (const std::uint32_t id : pdr.urr_ids) {
        if (const auto& far_id = rules.urrs.at(id).quota_far_id) {
            move(*far_id);
        }
    }
}

// Moves Core to 5G VN internal. Returns the downlink PDR that comes last.
const Pdr* move_into(Rules& rules, const pfcp::DomainName& group) {
    const Pdr* last = nullptr;
    for (Pdr& pdr : rules.pdrs) {
        const Far& far = rules.fars.at(pdr.far_id);
        if (pdr.pdi.source == Interface::access) {
            move_uplink_into(rules, pdr, group);
        }
        if (session::is_n6_side(pdr.pdi.source) && !pdr.pdi.tunnel) {
            for (UeAddress& address : pdr.pdi.ue_addresses) {
                address.is_destination = is_destination(address, pdr, far);
            }
            pdr.pdi.source = Interface::internal;
            pdr.pdi.network_instance = group;
            last = !pdr.matches_nothing && (last == nullptr || pdr.precedence >= last->precedence)
                       ? &pdr
                       : last;
        }
    }
    return last;
}

// All that the SMF's own PDRs do not deny.
void accept_joins(Rules& rules) {
    std::uint32_t precedence = 0;
    for (const Pdr& pdr : rules.pdrs) {
        if (rules.fars.at(pdr.far_id).controls_multicast()) {
            precedence = std::max(precedence, pdr.precedence);
        }
    }
    Far accept{.id = ~0U, .actions = {pfcp::action_accept_multicast}};
    while (rules.fars.find(accept.id) != nullptr) {
        accept.id--;
    }
    rules.pdrs.put({.id = first_added_pdr + 2, .precedence = precedence, .far_id = accept.id});
    rules.fars.put(std::move(accept));
}

// Broadcast and multicast take the default flow's FAR, QERs and URRs.
void add_one_to_many(Rules& rules, Pdr downlink, const DeclaredGroup& group,
                     const SessionView& view) {
    std::vector<Prefix> addresses = broadcast_addresses(group, group.floods_multicast);
    std::erase_if(addresses, [&](const Prefix& address) {
        return std::ranges::count(view.ue_prefixes, address.family(), &Prefix::family) == 0;
    });
    downlink.pdi = {.source = Interface::internal,
                    .network_instance = downlink.pdi.network_instance};
    downlink.counts_for = downlink.id;
    downlink.replication = {.not_from_ue = true, .carries_on = true};
    Pdr broadcast = downlink;
    broadcast.id = first_added_pdr;
    broadcast.pdi.ue_addresses = as_destinations(addresses);
    if (!addresses.empty()) {
        rules.pdrs.put(std::move(broadcast));
    }
    if (group.floods_multicast || view.teids_from(Interface::access).empty()) {
        return;
    }
    downlink.id = first_added_pdr + 1;
    downlink.pdi.multicast = {{{literal("224.0.1.0").address, literal("239.255.255.255").address}},
                              {{literal("ff02::2").address, literal("ffff::").address}}};
    rules.pdrs.put(std::move(downlink));
    if (!view.controls_multicast) {
        accept_joins(rules);
    }
}

// PDR and FAR 1 lead into the group. The caller adds PDRs for FAR 2, which leads out.
Rules gateway_to(const std::string& group, bool is_ethernet, session::Pdi entrance,
                 std::uint8_t origin, Far exit) {
    Rules rules{.pdn_type = is_ethernet ? pfcp::PdnType::ethernet : pfcp::PdnType::ipv4v6};
    entrance.source = Interface::core;
    rules.pdrs.put({.id = 1, .pdi = std::move(entrance), .far_id = 1});
    rules.fars.put({.id = 1,
                    .actions = {pfcp::action_forward},
                    .destination = Interface::internal,
                    .network_instance = pfcp::DomainName{group},
                    .outer_header_creation = pfcp::OuterHeaderCreation{.indications = origin}});
    exit.id = 2;
    exit.actions = {pfcp::action_forward};
    exit.destination = Interface::core;
    rules.fars.put(std::move(exit));
    return rules;
}

void add_exit(Rules& rules, const std::vector<Prefix>& destinations,
              std::optional<session::Replication> replication) {
    const auto id = static_cast<std::uint32_t>(rules.pdrs.size() + 1);
    rules.pdrs.put({.id = id,
                    .precedence = id,
                    .pdi = {.source = Interface::internal,
                            .ue_addresses = as_destinations(destinations),
                            .learns = rules.is_ethernet()},
                    .far_id = 2,
                    .replication = replication});
}

void check_peer(const StaticLink& link, const session::TunnelAddresses& own) {
    const Family family = link.peer.family();
    if (!own.n19.of(family) && !own.n3.of(family)) {
        fail("{}: N19 has no address of the family of its 'peer'; add one", printable(link.place));
    }
    if (link.peer == own.n3.of(family) || link.peer == own.n9.of(family) ||
        link.peer == own.n19.of(family)) {
        fail("{}: its 'peer' is this UPF; name the other end", printable(link.place));
    }
}

Rules link_session(const std::string& name, const DeclaredGroup& group, const StaticLink& link) {
    constexpr std::array<std::uint8_t, 3> origins{WEFT_FROM_BORDER, WEFT_FROM_N19, 0};
    const std::uint8_t origin = origins.at(static_cast<std::size_t>(link.role));
    pfcp::OuterHeaderCreation header{.teid = link.remote_teid};
    header.peer.offer(link.peer);
    Rules rules = gateway_to(name, group.is_ethernet,
                             {.tunnel = session::LocalTunnel{link.local_teid}}, origin,
                             {.interface_type = pfcp::InterfaceType{pfcp::InterfaceType::n19},
                              .outer_header_creation = header});
    if (!group.is_ethernet) {
        add_exit(rules, broadcast_addresses(group, true),
                 session::Replication{.carries_on = true, .skipped_origins = origin});
    }
    if (group.is_ethernet || !link.routes.empty()) {
        add_exit(rules, link.routes, session::Replication{.skipped_origins = origin});
    }
    return rules;
}

Rules n6_session(const std::string& network, const std::string& lan, const DeclaredGroup& group) {
    std::vector<Prefix> ours = group.subnets;
    if (!ours.empty()) {
        ours.insert(ours.end(),
                    {literal("255.255.255.255"), literal("224.0.0.0/4"), literal("ff00::/8")});
        for (const StaticLink& link : group.links) {
            std::ranges::copy_if(link.routes, std::back_inserter(ours),
                                 [](const Prefix& route) { return route.length > 0; });
        }
    }
    const pfcp::DomainName name{network};
    Rules rules = gateway_to(lan, group.is_ethernet,
                             {.network_instance = name, .ue_addresses = as_destinations(ours)},
                             WEFT_FROM_N6, {.network_instance = name});
    add_exit(rules, {}, std::nullopt);
    return rules;
}

// OAI may name no Network Instance.
std::string network_of_ethernet_session(const SessionView& view) {
    const auto& networks = view.environment.networks;
    const auto is_ethernet = [](const auto& entry) { return entry.second.is_ethernet; };
    return view.n6_name().empty() && std::ranges::count_if(networks, is_ethernet) == 1
               ? std::ranges::find_if(networks, is_ethernet)->first
               : view.n6_name();
}

} // namespace

std::optional<Rules> as_member(const Rules& rules, const Environment& environment) {
    const bool is_ethernet = rules.is_ethernet();
    if (environment.groups.empty() && !is_ethernet) {
        return std::nullopt;
    }
    const SessionView view(rules, environment);
    const auto group = environment.groups.find(view.n6_name());
    const auto has_pdr = [&](auto predicate) { return std::ranges::any_of(rules.pdrs, predicate); };
    const bool uses_internal = has_pdr([&](const Pdr& pdr) {
        return pdr.pdi.source == Interface::internal ||
               view.far_of(pdr).destination == Interface::internal;
    });
    const bool is_relay = has_pdr([&](const Pdr& pdr) {
        return session::is_n6_side(pdr.pdi.source) && pdr.pdi.tunnel &&
               !is_data_forwarding(pdr, view.far_of(pdr));
    });
    if (!view.is_pdu_session || is_relay ||
        (!is_ethernet &&
         (uses_internal || group == environment.groups.end() || group->second.is_ethernet))) {
        return std::nullopt;
    }
    Rules member = rules;
    if (is_ethernet) {
        // A session with rules on both sides must not have them merged.
        const std::string name = network_of_ethernet_session(view);
        if (uses_internal && environment.groups.contains(name)) {
            return std::nullopt;
        }
        move_into(member, {uses_internal ? " core " + name : lan_of(name, environment)});
    } else if (const Pdr* downlink = move_into(member, {group->first})) {
        add_one_to_many(member, *downlink, group->second, view);
    }
    return member;
}

std::vector<StaticSession> static_sessions(const Environment& environment) {
    std::vector<StaticSession> sessions;
    for (const auto& [name, network] : environment.networks) {
        if (network.is_ethernet && !environment.groups.contains(name)) {
            sessions.push_back({"networks." + name,
                                n6_session(name, lan_of(name, environment), {.is_ethernet = true}),
                                "N6 of " + name});
        }
    }
    for (const auto& [name, group] : environment.groups) {
        const auto network = environment.networks.find(name);
        if (group.has_n6 && !group.is_ethernet && group.subnets.empty() &&
            network != environment.networks.end() && network->second.address_space == 0) {
            fail("groups.{}: it shares the default N6, and would take all its traffic; list its "
                 "'subnets', or name its network's 'interface'",
                 printable(name));
        }
        if (group.has_n6) {
            sessions.push_back({"groups." + name, n6_session(name, name, group), "N6 of " + name});
        }
        for (const StaticLink& link : group.links) {
            check_peer(link, environment.addresses);
            sessions.push_back({link.place, link_session(name, group, link),
                                fmt::format("link {:#x} of {}", link.local_teid, name)});
        }
    }
    return sessions;
}

} // namespace weft::compiler
