#include "session/amendment.hpp"

#include <algorithm>

#include "session/predefined_rules.hpp"
#include "session/rule_changes.hpp"

namespace weft::session {
namespace {

using pfcp::IeList;
using pfcp::IeType;

bool is_plain(const Far& far) {
    return (far.id & predefined_bit) == 0 && far.destination != Interface::access &&
           !far.proxying && !far.bar_id && far.duplicates.empty() &&
           (far.actions.bits == pfcp::action_drop || (far.actions.bits == pfcp::action_forward &&
                                                      (far.has_tunnel() || far.network_instance)));
}

// With two QERs, how many PDRs share each would matter.
bool is_plain(const Pdr& pdr) {
    const Pdi& pdi = pdr.pdi;
    const auto has_id = [](const auto& filter) { return filter.id.has_value(); };
    return pdr.id == pdr.stated_id() && pdi.source == Interface::internal && pdi.network_instance &&
           !pdi.learns && pdi.endpoint_ids.empty() && pdi.framed_routes.empty() &&
           pdi.application.empty() && pdi.multicast.empty() &&
           std::ranges::none_of(pdi.filters, has_id) &&
           std::ranges::none_of(pdi.ethernet_filters, has_id) && pdr.activated.empty() &&
           pdr.urr_ids.empty() && pdr.qer_ids.size() <= 1 &&
           !pdr.replication.value_or(Replication{}).carries_on;
}

template <class Rule>
void copy_rule(const RuleList<Rule>& from, std::uint32_t id, RuleList<Rule>& to) {
    if (const Rule* rule = from.find(id)) {
        to.put(*rule);
    }
}

// Returns false for an IE that is not about routes.
bool note_ids(const pfcp::Ie& ie, Excerpt& excerpt, std::set<std::uint32_t>& named_fars) {
    switch (ie.type) {
    case IeType::create_pdr:
    case IeType::update_pdr:
    case IeType::remove_pdr:
        excerpt.pdr_ids.insert(IeList(ie.value).mandatory<std::uint16_t>(IeType::pdr_id));
        named_fars.insert(IeList(ie.value).optional<std::uint32_t>(IeType::far_id).value_or(0));
        return true;
    case IeType::create_far:
    case IeType::remove_far:
        excerpt.far_ids.insert(IeList(ie.value).mandatory<std::uint32_t>(IeType::far_id));
        return true;
    default:
        return false;
    }
}

} // namespace

void Amendment::apply_to(Session& session) const {
    session.revision = revision;
    for (const std::uint32_t id : withdrawn_pdrs) {
        session.rules.pdrs.erase(id);
    }
    for (const std::uint32_t id : withdrawn_fars) {
        session.rules.fars.erase(id);
    }
    for (const Pdr& pdr : pdrs) {
        session.rules.pdrs.put(pdr);
    }
    for (const Far& far : fars) {
        session.rules.fars.put(far);
    }
}

RouteIndex::RouteIndex(const Rules& rules)
    : pdn_type_(rules.is_ethernet() ? pfcp::PdnType::ethernet : pfcp::PdnType::ipv4v6),
      amendments_left_(rules.pdrs.size()) {
    for (const Pdr& pdr : rules.pdrs) {
        is_group_session_ = is_group_session_ && pdr.pdi.source != Interface::access &&
                            destination_of(pdr, rules.fars.at(pdr.far_id)) != Interface::access;
        if (addresses_of_route(pdr, rules).empty()) {
            other_pdrs_.push_back(pdr.id);
        } else {
            count(pdr, rules, 1);
        }
    }
}

std::optional<Excerpt> RouteIndex::excerpt_for(const Rules& rules, const IeList& request) const {
    Excerpt excerpt;
    std::set<std::uint32_t> fars;
    if (!is_group_session_ || amendments_left_ == 0 ||
        rules.pdrs.size() + request.octets().size() / 8 > max_rules_of_a_type ||
        rules.fars.size() + request.octets().size() / 8 > max_rules_of_a_type) {
        return std::nullopt;
    }
    for (const pfcp::Ie& ie : request) {
        if (!note_ids(ie, excerpt, fars)) {
            return std::nullopt;
        }
    }
    Rules& part = excerpt.before;
    part = {.qers = rules.qers,
            .urrs = rules.urrs,
            .bars = rules.bars,
            .endpoints = rules.endpoints,
            .dnn = rules.dnn,
            .pdn_type = pdn_type_};
    std::map<std::uint32_t, int> far_uses;
    for (const std::uint32_t id : excerpt.pdr_ids) {
        if (const Pdr* pdr = rules.pdrs.find(id)) {
            if (addresses_of_route(*pdr, rules).empty()) {
                return std::nullopt;
            }
            far_uses[pdr->far_id]++;
            part.pdrs.put(*pdr);
        }
    }
    for (const std::uint32_t id : excerpt.far_ids) {
        if (far_uses_.contains(id) && far_uses_.at(id) != far_uses[id]) {
            return std::nullopt;
        }
        fars.insert(id);
    }
    for (const std::uint32_t id : other_pdrs_) {
        if (excerpt.far_ids.contains(rules.pdrs.at(id).far_id)) {
            return std::nullopt;
        }
        part.pdrs.put(rules.pdrs.at(id));
    }
    for (const Pdr& pdr : part.pdrs) {
        fars.insert(pdr.far_id);
    }
    for (const Urr& urr : part.urrs) {
        fars.insert(urr.quota_far_id.value_or(0));
    }
    for (const std::uint32_t id : fars) {
        copy_rule(rules.fars, id, part.fars);
    }
    excerpt.after = part;
    return excerpt;
}

bool RouteIndex::admits(const Excerpt& excerpt) const {
    std::map<Address, int> own_uses;
    for (const std::uint32_t id : excerpt.pdr_ids) {
        for (const Rules* rules : {&excerpt.before, &excerpt.after}) {
            const Pdr* pdr = rules->pdrs.find(id);
            const auto addresses =
                pdr != nullptr ? addresses_of_route(*pdr, *rules) : std::vector<Address>();
            if (pdr != nullptr && addresses.empty()) {
                return false;
            }
            for (const Address& address : addresses) {
                own_uses[address] += rules == &excerpt.before ? 1 : 0;
            }
        }
    }
    return std::ranges::all_of(own_uses,
                               [this](const auto& use) {
                                   return !address_uses_.contains(use.first) ||
                                          address_uses_.at(use.first) == use.second;
                               }) &&
           std::ranges::all_of(
               excerpt.far_ids,
               [&](std::uint32_t id) {
                   return std::ranges::all_of(
                       std::array{excerpt.before.fars.find(id), excerpt.after.fars.find(id)},
                       [](const Far* far) { return far == nullptr || is_plain(*far); });
               }) &&
           // A predefined QER comes and goes with its users.
           std::ranges::equal(excerpt.before.qers, excerpt.after.qers);
}

Amendment RouteIndex::conclude(const Excerpt& excerpt, std::uint32_t revision) {
    amendments_left_--;
    Amendment amendment{revision,
                        {excerpt.pdr_ids.begin(), excerpt.pdr_ids.end()},
                        {excerpt.far_ids.begin(), excerpt.far_ids.end()}};
    for (const std::uint32_t id : excerpt.pdr_ids) {
        for (const auto& [rules, change] : {std::pair(&excerpt.before, -1), {&excerpt.after, 1}}) {
            if (const Pdr* pdr = rules->pdrs.find(id)) {
                count(*pdr, *rules, change);
            }
        }
        copy_rule(excerpt.after.pdrs, id, amendment.pdrs);
    }
    for (const std::uint32_t id : excerpt.far_ids) {
        copy_rule(excerpt.after.fars, id, amendment.fars);
    }
    return amendment;
}

// None if it is no route.
std::vector<RouteIndex::Address> RouteIndex::addresses_of_route(const Pdr& pdr,
                                                                const Rules& rules) {
    constexpr std::uint8_t mac_bits = 48;
    std::vector<Address> addresses;
    bool is_route = is_plain(pdr) && is_plain(rules.fars.at(pdr.far_id));
    const auto add = [&](const Prefix& host) {
        is_route = is_route && host.length == (host.address.is_ipv4() ? 32 : 64) &&
                   !host.address.is_multicast();
        addresses.emplace_back(host.length, host.address.high());
    };
    for (const UeAddress& address : pdr.pdi.ue_addresses) {
        is_route = is_route && address.is_destination && !address.is_allocated;
        add(address.prefix);
    }
    for (const EthernetFilter& filter : pdr.pdi.ethernet_filters) {
        const FrameTest test = filter.test.value_or(FrameTest{});
        is_route = is_route && !test.macs.empty();
        for (const pfcp::MacAddresses& macs : test.macs) {
            is_route = is_route && macs.destination.first == macs.destination.last &&
                       !pfcp::is_multicast_mac(macs.destination.first);
            addresses.emplace_back(mac_bits, macs.destination.first);
        }
    }
    if (addresses.empty()) {
        for (const SdfFilter& filter : pdr.pdi.filters) {
            add(filter.test.value_or(FlowTest{}).description.to.prefix.value_or(Prefix{}));
        }
    }
    return is_route ? addresses : std::vector<Address>();
}

void RouteIndex::count(const Pdr& pdr, const Rules& rules, int change) {
    const auto add = [change](auto& uses, const auto& used) {
        uses[used] += change;
        if (uses[used] == 0) {
            uses.erase(used);
        }
    };
    for (const Address& address : addresses_of_route(pdr, rules)) {
        add(address_uses_, address);
    }
    add(far_uses_, pdr.far_id);
}

} // namespace weft::session
