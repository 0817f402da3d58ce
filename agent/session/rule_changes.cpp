#include "session/rule_changes.hpp"

#include <map>

#include <fmt/core.h>

#include "session/traffic_endpoints.hpp"

namespace weft::session {
namespace {

using pfcp::Cause;
using pfcp::IeList;
using pfcp::IeType;
using pfcp::Rejection;
using pfcp::RuleId;

struct RuleIes {
    IeType id;
    IeType create;
    IeType update;
    IeType remove;
};

// In the order of RuleType.
constexpr std::array<RuleIes, 5> rule_ies{{
    {IeType::pdr_id, IeType::create_pdr, IeType::update_pdr, IeType::remove_pdr},
    {IeType::far_id, IeType::create_far, IeType::update_far, IeType::remove_far},
    {IeType::qer_id, IeType::create_qer, IeType::update_qer, IeType::remove_qer},
    {IeType::urr_id, IeType::create_urr, IeType::update_urr, IeType::remove_urr},
    {IeType::bar_id, IeType::create_bar, IeType::update_bar, IeType::remove_bar},
}};

struct Touched {
    std::vector<std::uint32_t> removed;
    std::vector<std::uint32_t> created;
    std::vector<std::uint32_t> updated;
};

bool contains(const std::vector<std::uint32_t>& ids, std::uint32_t id) {
    return std::ranges::find(ids, id) != ids.end();
}

template <class Rule>
class ListChange {
public:
    ListChange(RuleList<Rule>& rules, ReadContext& context) : rules_(rules), context_(context) {}

    // Removals go first, so that one request can reuse an ID.
    Touched apply(const IeList& request) {
        for (const IeList& ies : request.all<IeList>(types.remove)) {
            remove(id_in(ies));
        }
        for (const IeList& ies : request.all<IeList>(types.create)) {
            create(id_in(ies), ies);
        }
        for (const IeList& ies : request.all<IeList>(types.update)) {
            update(id_in(ies), ies);
        }
        return std::move(touched_);
    }

private:
    static constexpr RuleIes types = rule_ies.at(static_cast<std::size_t>(Rule::type));

    static std::uint32_t id_in(const IeList& ies) {
        if constexpr (Rule::type == RuleType::pdr) {
            return ies.mandatory<std::uint16_t>(types.id);
        } else if constexpr (Rule::type == RuleType::bar) {
            return ies.mandatory<std::uint8_t>(types.id);
        } else {
            return ies.mandatory<std::uint32_t>(types.id);
        }
    }

    void read(Rule& rule, const IeList& ies, Operation operation) {
        try {
            read_rule(rule, ies, operation, context_);
        } catch (Rejection& rejection) {
            if (rejection.cause == Cause::service_not_supported ||
                rejection.cause == Cause::rule_failure) {
                rejection.failed_rule = RuleId{Rule::type, rule.id};
            }
            throw;
        }
    }

    void remove(std::uint32_t id) {
        if (rules_.erase(id)) {
            touched_.removed.push_back(id);
        } else {
            context_.dialect.tolerate(Deviation::absent_rule, RuleId{Rule::type, id});
        }
    }

    void create(std::uint32_t id, const IeList& ies) {
        Rule rule{.id = id};
        read(rule, ies, Operation::create);
        if (const Rule* existing = rules_.find(id)) {
            // A later request may restate a rule. Two meanings in one request are ambiguous, and
            // so is a second PDR, whose F-TEID may or may not be meant to survive.
            if (*existing != rule &&
                (Rule::type == RuleType::pdr || contains(touched_.created, id))) {
                throw Rejection(RuleId{Rule::type, id}, "another rule has this ID");
            }
            context_.dialect.tolerate(Deviation::recreated_rule, RuleId{Rule::type, id});
        } else if (rules_.size() >= max_rules_of_a_type) {
            throw Rejection(RuleId{Rule::type, id},
                            fmt::format("the session has {} such rules", max_rules_of_a_type));
        }
        rules_.put(std::move(rule));
        touched_.created.push_back(id);
    }

    void update(std::uint32_t id, const IeList& ies) {
        if (Rule* rule = rules_.find(id)) {
            read(*rule, ies, Operation::update);
            touched_.updated.push_back(id);
        } else {
            context_.dialect.tolerate(Deviation::absent_rule, RuleId{Rule::type, id});
        }
    }

    RuleList<Rule>& rules_;
    ReadContext& context_;
    Touched touched_;
};

// A URR or BAR can go without the rules that name it being updated: they work on without it.
// Removing a predefined QER deactivates it (5.4.9).
void unlink_removed(Rules& rules, const Touched& qers, const Touched& urrs, const Touched& bars) {
    const auto is_gone = [&](std::uint32_t id) {
        return contains(urrs.removed, id) && rules.urrs.find(id) == nullptr;
    };
    for (Pdr& pdr : rules.pdrs) {
        std::erase_if(pdr.urr_ids, is_gone);
        std::erase_if(pdr.qer_ids, [&](std::uint32_t id) {
            return (id & predefined_bit) != 0 && contains(qers.removed, id) &&
                   rules.qers.find(id) == nullptr;
        });
    }
    for (Urr& urr : rules.urrs) {
        std::erase_if(urr.linked_urr_ids, is_gone);
    }
    for (Far& far : rules.fars) {
        if (far.bar_id && contains(bars.removed, *far.bar_id) &&
            rules.bars.find(*far.bar_id) == nullptr) {
            far.bar_id.reset();
        }
    }
}

// OAI has numbered a session's only URR 0 in Create URR, and otherwise in its PDRs.
void resolve_urr_zero(Rules& rules, Dialect& dialect) {
    if (rules.urrs.size() != 1 || rules.urrs.find(0) == nullptr) {
        return;
    }
    for (Pdr& pdr : rules.pdrs) {
        if (pdr.urr_ids.size() == 1 && pdr.urr_ids[0] != 0) {
            dialect.tolerate(Deviation::urr_id_zero, RuleId{RuleType::pdr, pdr.id});
            pdr.urr_ids[0] = 0;
        }
    }
}

template <class Test>
void resolve_filter_references(Rules& rules, std::vector<Filter<Test>> Pdi::* filters) {
    std::map<std::uint32_t, const Filter<Test>*> definitions;
    for (const Pdr& pdr : rules.pdrs) {
        for (const Filter<Test>& filter : pdr.pdi.*filters) {
            if (filter.id && filter.test &&
                (!filter.is_reference || !definitions.contains(*filter.id))) {
                definitions[*filter.id] = &filter;
            }
        }
    }
    for (Pdr& pdr : rules.pdrs) {
        for (Filter<Test>& filter : pdr.pdi.*filters) {
            if (!filter.is_reference || !filter.id) {
                continue;
            }
            const auto definition = definitions.find(*filter.id);
            if (definition == definitions.end()) {
                throw Rejection(RuleId{RuleType::pdr, pdr.id},
                                fmt::format("no filter has the ID {}", *filter.id));
            }
            filter.test = definition->second->test;
        }
    }
}

template <class From, class To>
void check_reference(const From& from, const RuleList<To>& list, std::uint32_t id) {
    if (list.find(id) == nullptr) {
        throw Rejection(
            RuleId{From::type, from.id},
            fmt::format("it refers to {}, which does not exist", RuleId{To::type, id}.text()));
    }
}

void check_references(const Rules& rules) {
    for (const Pdr& pdr : rules.pdrs) {
        check_reference(pdr, rules.fars, pdr.far_id);
        check_endpoint_references(pdr, rules);
        for (const std::uint32_t id : pdr.qer_ids) {
            check_reference(pdr, rules.qers, id);
        }
        for (const std::uint32_t id : pdr.urr_ids) {
            check_reference(pdr, rules.urrs, id);
        }
    }
    for (const Far& far : rules.fars) {
        if (far.bar_id) {
            check_reference(far, rules.bars, *far.bar_id);
        }
    }
    for (const Urr& urr : rules.urrs) {
        if (urr.quota_far_id) {
            check_reference(urr, rules.fars, *urr.quota_far_id);
        }
    }
}

void check_queries(const IeList& request, const Rules& before, Dialect& dialect) {
    for (const IeList& query : request.all<IeList>(IeType::query_urr)) {
        const auto id = query.mandatory<std::uint32_t>(IeType::urr_id);
        if (before.urrs.find(id) == nullptr) {
            dialect.tolerate(Deviation::absent_rule, RuleId{RuleType::urr, id});
        }
    }
}

// The deviations that show only when a PDR is read with its FAR.
void check_pair(const Pdr& pdr, const Far& far, Dialect& dialect) {
    if (pdr.pdi.tunnel && !pdr.outer_header_removal && far.actions.any(pfcp::action_forward)) {
        dialect.tolerate(Deviation::no_outer_header_removal, Cause::conditional_ie_missing,
                         IeType::outer_header_removal);
    }
    if (std::ranges::any_of(pdr.pdi.ue_addresses, [&](const UeAddress& address) {
            return is_destination(address, pdr, far) != address.is_destination;
        })) {
        dialect.tolerate(Deviation::ue_address_direction, Cause::mandatory_ie_incorrect,
                         IeType::ue_ip_address);
    }
}

} // namespace

RuleChanges apply_changes(Rules& rules, const IeList& request, const PredefinedRules& predefined,
                          ReadContext& context) {
    refuse_unsupported(request);
    PredefinedRules::withdraw_derived_pdrs(rules);
    std::vector<std::uint32_t> endpoints = change_endpoints(rules, request, context);
    Touched pdrs = ListChange(rules.pdrs, context).apply(request);
    ListChange(rules.fars, context).apply(request);
    const Touched qers = ListChange(rules.qers, context).apply(request);
    const Touched urrs = ListChange(rules.urrs, context).apply(request);
    const Touched bars = ListChange(rules.bars, context).apply(request);

    unlink_removed(rules, qers, urrs, bars);
    predefined.import_into(rules);
    resolve_urr_zero(rules, context.dialect);
    resolve_filter_references(rules, &Pdi::filters);
    resolve_filter_references(rules, &Pdi::ethernet_filters);
    check_references(rules);
    check_queries(request, context.before != nullptr ? *context.before : rules, context.dialect);
    for (const auto* ids : {&pdrs.created, &pdrs.updated}) {
        for (const std::uint32_t id : *ids) {
            const Pdr& pdr = rules.pdrs.at(id);
            check_pair(pdr, rules.fars.at(pdr.far_id), context.dialect);
        }
    }
    return {std::move(pdrs.created), std::move(pdrs.updated), std::move(endpoints)};
}

} // namespace weft::session
