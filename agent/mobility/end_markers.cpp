#include "mobility/end_markers.hpp"

#include <set>

namespace weft::mobility {
namespace {

using pfcp::IeList;
using pfcp::IeType;
using session::Far;
using session::Pdr;
using session::Rules;
using session::TunnelAddresses;

bool has_sndem(const IeList& ies) {
    return ies.optional<pfcp::Flags>(IeType::modification_flags)
        .value_or(pfcp::Flags{})
        .any(pfcp::send_end_markers);
}

std::set<std::uint32_t> fars_with_sndem(const IeList& request) {
    std::set<std::uint32_t> ids;
    for (const IeList& far : request.all<IeList>(IeType::update_far)) {
        if (has_sndem(far) ||
            has_sndem(
                far.optional<IeList>(IeType::update_forwarding_parameters).value_or(IeList()))) {
            ids.insert(far.mandatory<std::uint32_t>(IeType::far_id));
        }
    }
    return ids;
}

// The FAR that `rules` give to the traffic of a PDR of the other version: that of the same PDR, or
// of one with its filters, or else the default flow's.
const Far* far_for(const Pdr& pdr, const Rules& rules) {
    if (const Pdr* same = rules.pdrs.find(pdr.id)) {
        return &rules.fars.at(same->far_id);
    }
    const Pdr* last = nullptr;
    for (const Pdr& other : rules.pdrs) {
        const session::Pdi& pdi = other.pdi;
        if (pdi.source != pdr.pdi.source || pdi.tunnel != pdr.pdi.tunnel) {
            continue;
        }
        if (pdi.filters == pdr.pdi.filters && pdi.ethernet_filters == pdr.pdi.ethernet_filters &&
            pdi.qfis == pdr.pdi.qfis) {
            return &rules.fars.at(other.far_id);
        }
        last = last == nullptr || other.precedence > last->precedence ? &other : last;
    }
    return last != nullptr && last->precedence > pdr.precedence ? &rules.fars.at(last->far_id)
                                                                : nullptr;
}

// The tunnels that lose traffic, where SNDEM is on the request or on a FAR at either end of the
// move.
std::vector<RemoteTunnel> tunnels_to_mark(const Rules& before, const Rules& after,
                                          const IeList& request, const TunnelAddresses& addresses) {
    const bool all = has_sndem(request);
    const std::set<std::uint32_t> flagged = fars_with_sndem(request);
    std::vector<RemoteTunnel> left;
    if (!all && flagged.empty()) {
        return left;
    }
    const auto is_flagged = [&](const Far* far) {
        return far != nullptr && flagged.contains(far->id);
    };
    const auto note_move = [&](const Far* from, const Far* to) {
        if (from == nullptr || (!all && !is_flagged(from) && !is_flagged(to)) ||
            leads_to_n19(*from, before)) {
            return;
        }
        const auto kept = to != nullptr ? tunnels_of(*to, addresses) : std::vector<RemoteTunnel>();
        std::ranges::copy_if(tunnels_of(*from, addresses), std::back_inserter(left),
                             [&](const RemoteTunnel& tunnel) {
                                 return !has_tunnel(kept, tunnel) && !has_tunnel(left, tunnel);
                             });
    };
    for (const Far& far : after.fars) {
        note_move(before.fars.find(far.id), &far);
    }
    for (const Pdr& pdr : before.pdrs) {
        note_move(&before.fars.at(pdr.far_id), far_for(pdr, after));
    }
    for (const Pdr& pdr : after.pdrs) {
        note_move(far_for(pdr, before), &after.fars.at(pdr.far_id));
    }
    return left;
}

} // namespace

void EndMarkers::send_as_requested(const Rules& before, const session::Session& session,
                                   const IeList& request) {
    for (const RemoteTunnel& tunnel : tunnels_to_mark(before, session.rules, request, addresses_)) {
        send(session.seid, tunnel, {});
    }
}

void EndMarkers::send_before_reuse(const Rules& before, const session::Session& session) {
    const auto [first, last] = waiting_.equal_range(session.seid);
    if (first == last) {
        return;
    }
    const auto uses = [this](const Rules& rules, const Pdr* pdr, const RemoteTunnel& tunnel) {
        return pdr != nullptr &&
               has_tunnel(tunnels_of(rules.fars.at(pdr->far_id), addresses_), tunnel);
    };
    const auto gains_traffic = [&](const RemoteTunnel& tunnel) {
        // A flow also returns when its PDR goes, and it falls to the default one.
        return std::ranges::any_of(session.rules.pdrs, [&](const Pdr& pdr) {
            return uses(session.rules, &pdr, tunnel) &&
                   (!uses(before, before.pdrs.find(pdr.id), tunnel) ||
                    !std::ranges::equal(before.pdrs, session.rules.pdrs));
        });
    };
    if (std::any_of(first, last,
                    [&](const auto& entry) { return gains_traffic(entry.second.tunnel); })) {
        object_.wait_for_packets();
        release(session.seid, last_serial_);
    }
}

void EndMarkers::send(std::uint64_t seid, const RemoteTunnel& tunnel,
                      slowpath::GtpuMessage marker) {
    if (waiting_.size() >= max_waiting) {
        drops_.count(WEFT_DROP_slow_path_limit);
        return;
    }
    marker.type = GTPU_END_MARKER;
    marker.teid = tunnel.teid;
    waiting_.emplace(seid, Waiting{++last_serial_, tunnel, marker.encode()});
    grace_.defer([this, seid, serial = last_serial_] { release(seid, serial); });
}

void EndMarkers::send_all() {
    if (!waiting_.empty()) {
        object_.wait_for_packets();
    }
    while (!waiting_.empty()) {
        release(waiting_.begin()->first, last_serial_);
    }
}

void EndMarkers::release(std::uint64_t seid, std::uint64_t last_serial) {
    events_.drain(); // packets that need fragmenting are sent from there
    auto entry = waiting_.lower_bound(seid);
    while (entry != waiting_.end() && entry->first == seid && entry->second.serial <= last_serial) {
        const RemoteTunnel& tunnel = entry->second.tunnel;
        gtpu_.send(tunnel.path.local, {tunnel.path.remote, GTPU_PORT}, entry->second.octets,
                   tunnel.tos);
        entry = waiting_.erase(entry);
    }
}

} // namespace weft::mobility
