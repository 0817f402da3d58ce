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
    return ies.optional<pfcp::Flags>(IeType::modification_flags).value_or(pfcp::Flags{}).any(0x02);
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
    const auto note_move = [&](const Far& from, const Far* to) {
        if (!all && !flagged.contains(from.id) && (to == nullptr || !flagged.contains(to->id))) {
            return;
        }
        const auto kept = to != nullptr ? tunnels_of(*to, addresses) : std::vector<RemoteTunnel>();
        for (const RemoteTunnel& tunnel : tunnels_of(from, addresses)) {
            if (!has_tunnel(kept, tunnel) && !has_tunnel(left, tunnel) &&
                !leads_to_n19(from, before)) {
                left.push_back(tunnel);
            }
        }
    };
    for (const Far& far : before.fars) {
        note_move(far, after.fars.find(far.id));
    }
    for (const Pdr& pdr : before.pdrs) {
        const Pdr* now = after.pdrs.find(pdr.id);
        note_move(before.fars.at(pdr.far_id),
                  now != nullptr ? &after.fars.at(now->far_id) : nullptr);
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
