#include "session/predefined_rules.hpp"

#include <set>

#include "base/text.hpp"

namespace weft::session {
namespace {

template <class Rule>
void import_used(RuleList<Rule>& own, const RuleList<Rule>& predefined,
                 const std::set<std::uint32_t>& used) {
    for (const Rule& rule : predefined) {
        if (!used.contains(rule.id)) {
            own.erase(rule.id);
        } else if (own.find(rule.id) == nullptr) {
            own.put(rule);
        }
    }
}

void merge(std::vector<std::uint32_t>& ids, const std::vector<std::uint32_t>& more) {
    std::set<std::uint32_t> all(ids.begin(), ids.end());
    all.insert(more.begin(), more.end());
    ids.assign(all.begin(), all.end());
}

const PredefinedPdr& find_activated(const PredefinedRules& predefined, const Pdr& pdr,
                                    const std::string& name) {
    const auto found = predefined.pdrs.find(name);
    if (found == predefined.pdrs.end()) {
        throw pfcp::Rejection(pfcp::RuleId{RuleType::pdr, pdr.id},
                              "no predefined rule is named '" + printable(name) + "'");
    }
    if (!pdr.states_far && !found->second.far_id) {
        throw pfcp::Rejection(pfcp::RuleId{RuleType::pdr, pdr.id},
                              "neither it nor '" + printable(name) + "' has a FAR");
    }
    return found->second;
}

} // namespace

void PredefinedRules::withdraw_derived_pdrs(Rules& rules) {
    rules.pdrs.erase_if([](const Pdr& pdr) { return pdr.id != pdr.stated_id(); });
}

void PredefinedRules::import_into(Rules& rules) const {
    std::set<std::uint32_t> used_fars;
    std::set<std::uint32_t> used_qers;
    std::set<std::uint32_t> used_urrs;
    const auto note = [](std::set<std::uint32_t>& used, std::span<const std::uint32_t> ids) {
        std::ranges::copy_if(ids, std::inserter(used, used.end()),
                             [](std::uint32_t id) { return (id & predefined_bit) != 0; });
    };
    for (Pdr& pdr : rules.pdrs) {
        for (const std::string& name : pdr.activated) {
            const PredefinedPdr& activated = find_activated(*this, pdr, name);
            pdr.far_id = pdr.states_far ? pdr.far_id : activated.far_id.value_or(0);
            note(used_fars, {&pdr.far_id, 1});
            note(used_qers, activated.qer_ids);
            note(used_urrs, activated.urr_ids);
        }
        note(used_fars, {&pdr.far_id, 1});
        note(used_qers, pdr.qer_ids);
        note(used_urrs, pdr.urr_ids);
    }
    for (const Urr& urr : rules.urrs) {
        note(used_fars, std::array{urr.quota_far_id.value_or(0)});
    }
    import_used(rules.fars, fars, used_fars);
    import_used(rules.qers, qers, used_qers);
    import_used(rules.urrs, urrs, used_urrs);
}

void PredefinedRules::derive_pdrs(Rules& rules) const {
    std::vector<Pdr> derived;
    for (const Pdr& pdr : rules.pdrs) {
        for (std::uint32_t id = pdr.id + first_derived_pdr;
             const std::string& name : pdr.activated) {
            const PredefinedPdr& activated = find_activated(*this, pdr, name);
            Pdr& added = derived.emplace_back(pdr);
            added.id = std::exchange(id, id + first_added_pdr);
            added.activated.clear();
            added.states_far = true;
            added.far_id = pdr.states_far ? pdr.far_id : activated.far_id.value_or(0);
            if (!activated.filters.empty() || activated.application) {
                added.pdi.filters = activated.filters;
                added.pdi.application.assign(activated.application ? 1 : 0,
                                             activated.application.value_or(pfcp::Name{}));
            }
            merge(added.qer_ids, activated.qer_ids);
            merge(added.urr_ids, activated.urr_ids);
        }
    }
    for (Pdr& pdr : derived) {
        rules.pdrs.put(std::move(pdr));
    }
}

} // namespace weft::session
