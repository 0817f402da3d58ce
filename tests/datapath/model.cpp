#include "datapath/model.hpp"

#include <algorithm>

#include <fmt/core.h>
#include <netinet/in.h>

namespace weft::test::model {
namespace {

bool within(const std::vector<Prefix>& prefixes, const IpAddress& address) {
    return std::ranges::any_of(prefixes,
                               [&](const Prefix& prefix) { return prefix.contains(address); });
}

bool end_matches(const session::FlowEnd& end, const IpAddress& address, std::uint8_t protocol,
                 std::uint16_t port) {
    const bool has_ports = protocol == IPPROTO_TCP || protocol == IPPROTO_UDP;
    return (!end.prefix || end.prefix->contains(address)) &&
           (end.ports.empty() ||
            (has_ports && std::ranges::any_of(end.ports, [&](const auto& range) {
                 return range.first <= port && port <= range.last;
             })));
}

bool filter_matches(const Filter& filter, const Packet& packet, bool is_uplink) {
    const auto spi = static_cast<std::uint32_t>(packet.source_port << 16 | packet.destination_port);
    return end_matches(is_uplink ? filter.flow.to : filter.flow.from, packet.source,
                       packet.protocol, packet.source_port) &&
           end_matches(is_uplink ? filter.flow.from : filter.flow.to, packet.destination,
                       packet.protocol, packet.destination_port) &&
           filter.flow.protocol.value_or(packet.protocol) == packet.protocol &&
           (!filter.tos || ((filter.tos->value ^ packet.tos) & filter.tos->mask) == 0) &&
           (!filter.spi || (packet.protocol == IPPROTO_ESP && filter.spi == spi)) &&
           (!filter.flow_label ||
            (!packet.source.is_ipv4() && filter.flow_label == packet.flow_label));
}

bool pdr_matches(const Session& session, const Pdr& pdr, const Packet& packet,
                 std::optional<std::uint8_t> qfi) {
    const bool is_uplink = pdr.source == Interface::access;
    const auto& ue = pdr.ue.empty() ? session.ue : pdr.ue;
    return (ue.empty() || within(ue, is_uplink ? packet.source : packet.destination)) &&
           (pdr.qfis.empty() || (qfi && std::ranges::count(pdr.qfis, *qfi) > 0)) &&
           (pdr.filters.empty() || std::ranges::any_of(pdr.filters, [&](const Filter& filter) {
                return filter_matches(filter, packet, is_uplink);
            }));
}

struct Match {
    std::size_t session = 0;
    std::uint16_t id = 0;
    const Pdr* pdr = nullptr; // null if none matches
    bool has_session = false;
};

template <class Applies>
Match best_in(const std::vector<Session>& sessions, std::size_t index, const Packet& packet,
              std::optional<std::uint8_t> qfi, Applies applies) {
    Match best{.session = index, .has_session = true};
    for (const auto& [id, pdr] : sessions[index].pdrs) {
        if (applies(pdr) && pdr_matches(sessions[index], pdr, packet, qfi) &&
            (best.pdr == nullptr || pdr.precedence < best.pdr->precedence)) {
            best.id = id;
            best.pdr = &pdr;
        }
    }
    return best;
}

Match by_teid(const std::vector<Session>& sessions, const Arrival& arrival) {
    for (std::size_t i = 0; i < sessions.size(); i++) {
        if (std::ranges::any_of(sessions[i].pdrs, [&](const auto& entry) {
                return entry.second.teid == arrival.teid;
            })) {
            return best_in(sessions, i, arrival.packet, arrival.qfi, [&](const Pdr& pdr) {
                return pdr.source == Interface::access && (!pdr.teid || pdr.teid == arrival.teid);
            });
        }
    }
    return {};
}

// The member that has the address, and failing that the group's session.
Match by_address(const std::vector<Session>& sessions, const Packet& packet, Interface side,
                 const std::string& name) {
    Match found;
    for (const bool of_group : {false, true}) {
        for (std::size_t i = 0; i < sessions.size() && found.pdr == nullptr; i++) {
            const Session& session = sessions[i];
            if (session.is_group == of_group &&
                (side == Interface::core ? session.network : session.group) == name &&
                (of_group ? side == Interface::internal : within(session.ue, packet.destination))) {
                found = best_in(sessions, i, packet, {},
                                [&](const Pdr& pdr) { return pdr.source == side; });
            }
        }
    }
    return found;
}

bool lets_through(const Pdr& pdr) {
    const bool is_uplink =
        pdr.source == Interface::access || pdr.far.destination == Interface::core;
    return pdr.far.actions == pfcp::action_forward &&
           !(is_uplink ? pdr.qer.gates.uplink_closed : pdr.qer.gates.downlink_closed);
}

} // namespace

Verdict judge(const std::vector<Session>& sessions, const Arrival& arrival) {
    const Match first =
        arrival.teid ? by_teid(sessions, arrival)
                     : by_address(sessions, arrival.packet, Interface::core, arrival.network);
    if (first.pdr == nullptr || !lets_through(*first.pdr)) {
        return {arrival.teid || first.has_session ? "drop" : "pass"};
    }
    Verdict verdict{.is_routed = !arrival.teid || !first.pdr->far.tunnel,
                    .charged = {{first.session, first.id}}};
    const Pdr* last = first.pdr;
    if (!last->far.tunnel) {
        const Match second =
            by_address(sessions, arrival.packet, last->far.destination, last->far.network);
        if (second.has_session || last->far.destination == Interface::internal) {
            if (second.pdr == nullptr || !lets_through(*second.pdr) ||
                second.session == first.session) {
                return {"drop"};
            }
            verdict.charged.emplace_back(second.session, second.id);
            last = second.pdr;
        }
    }
    if (const auto& tunnel = last->far.tunnel) {
        verdict.fate = fmt::format("{} teid {} qfi {}", tunnel->address.text(), tunnel->teid,
                                   last->qer.qfi.value_or(0));
    } else {
        verdict.fate = last->far.network == "corp" ? "vlan 10 n6" : "n6";
    }
    return verdict;
}

} // namespace weft::test::model
