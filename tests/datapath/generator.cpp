#include "datapath/generator.hpp"

#include <algorithm>

#include <netinet/in.h>

#include "base/ip_packet.hpp"
#include "support/literals.hpp"

namespace weft::test::model {
namespace {

// A member's first three PDRs stay, one for each interface, and name all its addresses.
constexpr std::array fixed_sources{Interface::access, Interface::core, Interface::internal};
constexpr std::uint16_t highest_id = 12;

// The model lets a member win over its group, which holds unless the group's prefix is longer.
Prefix no_longer_than_members(const Prefix& wanted) {
    for (const char* text :
         {"10.1.0.0/16", "10.2.0.0/16", "2001:db8:a:100::/56", "2001:db8:a:200::/56"}) {
        if (prefix(text).contains(wanted)) {
            return prefix(text);
        }
    }
    return wanted;
}

std::string text_of(const session::FlowEnd& end) {
    std::string text = end.prefix ? end.prefix->text() : "any";
    for (const session::PortRange& range : end.ports) {
        text +=
            fmt::format("{}{}-{}", &range == end.ports.data() ? " " : ",", range.first, range.last);
    }
    return text;
}

lab::PdrSpec spec_of(const Session& session, std::uint16_t id, const Pdr& pdr) {
    lab::PdrSpec spec{.id = id,
                      .precedence = pdr.precedence,
                      .source = pdr.source,
                      .network =
                          pdr.source == Interface::internal ? session.group : session.network,
                      .qfis = pdr.qfis,
                      .far = id,
                      .qers = {id}};
    if (pdr.teid) {
        spec.tunnel = pfcp::FTeid{*pdr.teid, {ip("198.18.3.1")}};
    }
    for (const Prefix& prefix : pdr.ue) {
        if (spec.ue.size() == 2 || (prefix.address.is_ipv4() && prefix.length < 32)) {
            spec.framed_routes.push_back(prefix);
            continue;
        }
        spec.ue.push_back(
            {.ipv6_length = prefix.length, .is_destination = pdr.source != Interface::access});
        spec.ue.back().addresses.offer(prefix.address);
    }
    for (const Filter& filter : pdr.filters) {
        const auto& flow = filter.flow;
        spec.filters.push_back({fmt::format("permit out {} from {} to {}",
                                            flow.protocol ? std::to_string(*flow.protocol) : "ip",
                                            text_of(flow.from), text_of(flow.to)),
                                filter.tos, filter.spi, filter.flow_label});
    }
    return spec;
}

} // namespace

// Members 0 and 1 share their addresses with 2 and 3, in another network and another group.
Session Generator::session(std::size_t index) {
    const bool second = index == members + 1 || (index < members && index >= 2);
    Session session{.is_group = index >= members,
                    .network = second ? "corp" : "internet",
                    .group = second ? "blue" : "red"};
    if (!session.is_group) {
        const std::size_t number = (index % 2) + 1;
        session.ue = {
            prefix(fmt::format("10.0.0.{}", number)),
            prefix(fmt::format("2001:db8:a:{}00::/{}", number, one_of<int>({64, 64, 56, 120})))};
        if (one_in(3)) {
            session.ue.pop_back();
        }
        if (one_in(3)) {
            session.ue.push_back(prefix(fmt::format("10.{}.0.0/16", number)));
        }
    }
    for (std::size_t id = 1; id <= fixed_sources.size(); id++) {
        session.pdrs[id] = pdr(session, index, id,
                               session.is_group ? Interface::internal : fixed_sources.at(id - 1));
    }
    return session;
}

lab::RuleIes Generator::change(Session& session, std::size_t index) {
    lab::RuleIes rules;
    for (std::uint16_t id = 1; id <= highest_id; id++) {
        const bool is_fixed = id <= fixed_sources.size();
        const bool exists = session.pdrs.contains(id);
        if (!one_in(4)) {
            continue;
        }
        if (exists) {
            rules.remove_pdr(id).remove_far(id);
            rules.ies.add(pfcp::IeType::remove_qer,
                          pfcp::IeWriter().add(pfcp::IeType::qer_id, std::uint32_t{id}));
            session.pdrs.erase(id);
        }
        if (is_fixed || !exists || one_in(2)) {
            const Interface source =
                fixed_sources.at(is_fixed ? id - 1 : below(fixed_sources.size()));
            const Pdr& added = session.pdrs[id] =
                pdr(session, index, id, session.is_group ? Interface::internal : source);
            rules.create(spec_of(session, id, added)).create(added.far).create(added.qer);
        }
    }
    return rules;
}

Pdr Generator::pdr(const Session& session, std::size_t index, std::uint16_t id, Interface source) {
    const bool is_fixed = id <= fixed_sources.size();
    Pdr pdr{.precedence = (below(1000) * 16) + id,
            .source = source,
            .far = far(session, id, source),
            .qer = {id, 1 + below(63), {one_in(15), one_in(15)}}};
    if (session.is_group) {
        if (!one_in(4)) {
            pdr.ue = {Prefix{address(one_of<Family>({Family::ipv4, Family::ipv6})),
                             one_of<std::uint8_t>({8, 16, 24, 32})}
                          .network()};
        }
    } else if (is_fixed || one_in(2)) {
        pdr.ue = session.ue;
    } else if (one_in(3)) {
        pdr.ue = {session.ue.front()};
    }
    if (source == Interface::access) {
        if (is_fixed || !one_in(4)) {
            pdr.teid = (index * 2) + 1 + below(2);
        }
        for (std::uint32_t count = one_in(2) ? 0 : below(3); count > 0; count--) {
            pdr.qfis.push_back(1 + below(3));
        }
    }
    for (std::uint32_t count = one_in(is_fixed ? 5 : 1) ? below(4) : 0; count > 0; count--) {
        pdr.filters.push_back(filter());
        if (auto& destination = pdr.filters.back().flow.to.prefix;
            destination && session.is_group) {
            destination = no_longer_than_members(*destination);
        }
    }
    if (session.is_group) {
        std::ranges::transform(pdr.ue, pdr.ue.begin(), no_longer_than_members);
    }
    return pdr;
}

lab::FarSpec Generator::far(const Session& session, std::uint16_t id, Interface source) {
    const lab::RemoteTunnel tunnel{ip(one_in(2) ? "198.18.3.3" : "2001:db8:3::3"), 1 + below(1000)};
    lab::FarSpec far{.id = id, .actions = one_in(12) ? pfcp::action_drop : pfcp::action_forward};
    if (source != Interface::access && !session.is_group) {
        far.destination = Interface::access;
        far.tunnel = tunnel;
    } else if (one_in(4)) {
        far.tunnel = tunnel;
    } else if (source == Interface::access && one_in(2)) {
        far.destination = Interface::internal;
        far.network = session.group;
    } else {
        far.network = session.network;
    }
    return far;
}

Filter Generator::filter() {
    Filter filter;
    const auto family = one_of<Family>({Family::ipv4, Family::ipv6});
    if (one_in(2)) {
        filter.flow.protocol =
            one_of<std::uint8_t>({IPPROTO_TCP, IPPROTO_UDP, IPPROTO_ESP, IPPROTO_GRE});
    }
    filter.flow.from = flow_end(family, one_in(4));
    filter.flow.to = flow_end(family, one_in(4));
    if (one_in(6)) {
        filter.tos = {one_of<std::uint8_t>({0xb8, 0x01}),
                      one_of<std::uint8_t>({0xfc, 0xff, 0x03, 0})};
    }
    if (one_in(8)) {
        filter.spi = (1 + below(4)) << 16 | (1 + below(4));
    }
    if (one_in(8)) {
        filter.flow_label = one_of<std::uint32_t>({0, 0xabcde});
    }
    return filter;
}

session::FlowEnd Generator::flow_end(Family family, bool with_ports) {
    session::FlowEnd end;
    if (one_in(3)) {
        const auto length = family == Family::ipv4
                                ? one_of<std::uint8_t>({0, 1, 8, 16, 30, 31, 32})
                                : one_of<std::uint8_t>({0, 32, 55, 64, 65, 127, 128});
        end.prefix = Prefix{address(family), length}.network();
    }
    for (std::uint32_t count = with_ports ? 1 + below(2) : 0; count > 0; count--) {
        const auto first = static_cast<std::uint16_t>(1 + below(4));
        end.ports.push_back({first, static_cast<std::uint16_t>(first + below(2))});
    }
    return end;
}

IpAddress Generator::address(Family family) {
    return ip(family == Family::ipv4
                  ? one_of<const char*>({"10.0.0.1", "10.0.0.2", "10.0.0.3", "10.1.0.7", "10.2.9.9",
                                         "192.0.2.8", "192.0.2.9"})
                  : one_of<const char*>({"2001:db8:a:100::1", "2001:db8:a:200::1",
                                         "2001:db8:a:100:8000::", "2001:db8:a:201::1",
                                         "2001:db8:ff::8", "2001:db8:ff::9"}));
}

Arrival Generator::arrival(const std::vector<Session>& all) {
    const auto family = one_of<Family>({Family::ipv4, Family::ipv4, Family::ipv6});
    Arrival arrival{.packet = {.source = address(family),
                               .destination = address(family),
                               .protocol = one_of<std::uint8_t>(
                                   {IPPROTO_TCP, IPPROTO_UDP, IPPROTO_ESP, IPPROTO_GRE}),
                               .source_port = static_cast<std::uint16_t>(1 + below(4)),
                               .destination_port = static_cast<std::uint16_t>(1 + below(4)),
                               .tos = one_of<std::uint8_t>({0, 0xb8, 0xb9, 0x01}),
                               .flow_label = one_of<std::uint32_t>({0, 0xabcde})},
                    .network = one_in(2) ? "corp" : "internet"};
    if (!one_in(3)) {
        const std::size_t member = below(members);
        arrival.teid = (member * 2) + 1 + below(2);
        arrival.qfi = one_in(8) ? std::nullopt : std::optional<std::uint8_t>(1 + below(3));
        const Prefix own = one_of(all[member].ue);
        if (own.family() == family && !one_in(8)) {
            arrival.packet.source = own.address + (own.length < own.address.bits() ? 1 : 0);
        }
    }
    return arrival;
}

lab::RuleIes establishment_of(const Session& session) {
    lab::RuleIes rules;
    for (const auto& [id, pdr] : session.pdrs) {
        rules.create(spec_of(session, id, pdr)).create(pdr.far).create(pdr.qer);
    }
    return rules;
}

Bytes octets_of(const Packet& packet) {
    Bytes payload;
    append_number(payload, packet.source_port << 16 | packet.destination_port, 4);
    Bytes octets = make_ip_packet(packet.source, packet.destination, packet.protocol,
                                  payload + hex("0015") + Bytes(15, 0x11));
    if (packet.source.is_ipv4()) {
        octets[1] = packet.tos;
    } else {
        store_number(std::span(octets).first(4), 6U << 28 | packet.tos << 20 | packet.flow_label);
    }
    finish_ip_header(octets);
    return octets;
}

} // namespace weft::test::model
