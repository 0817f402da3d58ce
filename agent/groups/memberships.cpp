#include "groups/memberships.hpp"

#include "base/log.hpp"
#include "compiler/implied_rules.hpp"
#include "compiler/multicast.hpp"
#include "session/traffic_endpoints.hpp"

namespace weft::groups {
namespace {

using Kind = MembershipChange::Kind;
using pfcp::IeType;
using session::Pdr;
using session::Rules;
// Nothing if the group is not joined, and an empty list for any source.
using Joined = std::optional<std::vector<IpAddress>>;

Joined joined_in(const Rules& rules, const IpAddress& group) {
    const auto found = rules.memberships.find(group);
    return found != rules.memberships.end() ? Joined(found->second) : std::nullopt;
}

Joined after(const MembershipChange& change, const Joined& before) {
    const bool is_step = change.kind == Kind::more_sources || change.kind == Kind::fewer_sources;
    if (change.kind == Kind::any_source || (is_step && before && before->empty())) {
        return std::vector<IpAddress>();
    }
    std::vector<IpAddress> sources =
        is_step ? before.value_or(std::vector<IpAddress>()) : std::vector<IpAddress>();
    std::erase_if(sources, [&](const IpAddress& source) {
        return std::ranges::count(change.sources, source) > 0;
    });
    if (change.kind != Kind::fewer_sources) {
        sources.insert(sources.end(), change.sources.begin(), change.sources.end());
    }
    std::ranges::sort(sources);
    sources.erase(std::ranges::unique(sources).begin(), sources.end());
    return sources.empty() ? std::nullopt : Joined(sources);
}

bool covers(const session::MulticastInfo& info, const IpAddress& group,
            const std::optional<IpAddress>& source) {
    return info.groups.contains(group) &&
           (info.sources.empty() ||
            (source && std::ranges::any_of(info.sources, [&](const Prefix& prefix) {
                 return prefix.contains(*source);
             })));
}

// The PDR that decides on a group, from one source or from any.
const Pdr* controlling_pdr(const Rules& rules, const IpAddress& group,
                           const std::optional<IpAddress>& source) {
    const Pdr* best = nullptr;
    for (const Pdr& pdr : rules.pdrs) {
        // SMFs may put the addressing information inside the PDI or beside it.
        const auto& infos =
            pdr.controlled_groups.empty() ? pdr.pdi.multicast : pdr.controlled_groups;
        if (rules.fars.at(pdr.far_id).controls_multicast() &&
            compiler::controls_family(pdr, group.family()) &&
            (infos.empty() ||
             std::ranges::any_of(infos,
                                 [&](const auto& info) { return covers(info, group, source); })) &&
            (best == nullptr || pdr.precedence < best->precedence)) {
            best = &pdr;
        }
    }
    return best;
}

// Takes what is denied out of `wanted`. Returns whether there was any.
bool deny(const Rules& rules, const IpAddress& group, Joined& wanted, const Joined& before) {
    const auto is_denied = [&](const std::optional<IpAddress>& source) {
        const Pdr* pdr = controlling_pdr(rules, group, source);
        return pdr == nullptr ||
               !rules.fars.at(pdr->far_id).actions.any(pfcp::action_accept_multicast);
    };
    if (!wanted) {
        return false;
    }
    const bool all =
        wanted->empty() ? is_denied(std::nullopt) : std::ranges::all_of(*wanted, is_denied);
    if (all || wanted->size() > max_group_sources ||
        (!before && rules.memberships.size() >= max_joined_groups)) {
        wanted = before;
        return true;
    }
    return std::erase_if(*wanted, is_denied) > 0;
}

// The flows of `these` that `others` lacks, as a Join or Leave IP Multicast Information.
void add_difference(pfcp::IeWriter& ies, IeType type, const IpAddress& group, const Joined& these,
                    const Joined& others) {
    if (!these || (these->empty() && others && others->empty())) {
        return;
    }
    pfcp::IeWriter information;
    information.add(IeType::ip_multicast_address, pfcp::MulticastRange{group, group});
    bool differs = these->empty();
    for (const IpAddress& source : *these) {
        if (!others || !std::ranges::binary_search(*others, source)) {
            information.add(IeType::source_ip_address, pfcp::SourceAddress{Prefix::host(source)});
            differs = true;
        }
    }
    if (differs) {
        ies.add(type, information);
    }
}

} // namespace

void Memberships::take_message(session::Session& session, ByteView packet) const {
    const auto ip = IpPacket::parse(packet);
    const auto changes = ip ? read_membership_message(*ip) : std::nullopt;
    if (!changes) {
        drops_.count(WEFT_DROP_malformed_packet, packet);
        return;
    }
    Rules rules = compiler::spelled_out(session.rules, environment_).value_or(session.rules);
    std::map<std::uint32_t, pfcp::IeWriter> reports; // by URR
    bool denied = false;
    for (const MembershipChange& change : *changes) {
        const Joined before = joined_in(rules, change.group);
        Joined wanted = after(change, before);
        denied = deny(rules, change.group, wanted, before) || denied;
        if (wanted == before) {
            continue;
        }
        const auto sources = wanted.value_or(before.value_or(std::vector<IpAddress>()));
        const Pdr* pdr = controlling_pdr(
            rules, change.group, sources.empty() ? std::nullopt : std::optional(sources.front()));
        if (const auto* urr =
                pdr != nullptr ? urr_with(rules, *pdr, pfcp::trigger::join_or_leave) : nullptr) {
            add_difference(reports[urr->id], IeType::join_information, change.group, wanted,
                           before);
            add_difference(reports[urr->id], IeType::leave_information, change.group, before,
                           wanted);
        }
        if (wanted) {
            rules.memberships[change.group] = *wanted;
        } else {
            rules.memberships.erase(change.group);
        }
    }
    if (denied) {
        drops_.count(WEFT_DROP_join_denied, packet);
    }
    if (rules.memberships == session.rules.memberships) {
        return;
    }
    session.rules.memberships.swap(rules.memberships);
    try {
        user_plane_.install(session);
    } catch (const pfcp::Rejection& fault) {
        session.rules.memberships.swap(rules.memberships);
        log::warning("session {:#x} cannot join a multicast group: {}", session.seid, fault.what());
        return;
    }
    sessions_.keep(session);
    for (const auto& [urr_id, information] : reports) {
        usage_.report(session, urr_id, pfcp::trigger::join_or_leave, information);
    }
}

} // namespace weft::groups
