#include "compiler/steps.hpp"

#include <bit>

namespace weft::compiler {
namespace {

constexpr std::uint8_t unicast = WEFT_CLASS_IPV4_UNICAST | WEFT_CLASS_IPV6_UNICAST;

// Filters of which one must match.
using Choice = std::vector<weft_filter>;

// A PDR under one key: every choice must be met, and then the rule's own tests.
struct Branch {
    std::vector<Choice> choices;
    weft_pdr pdr{};
};

void set_prefix(weft_filter& filter, const Prefix& prefix, bool is_destination) {
    std::ranges::copy(prefix.address.octets(),
                      (is_destination ? filter.destination : filter.source).octets);
    (is_destination ? filter.destination_length : filter.source_length) = prefix.length;
    filter.classes &= classes_within(prefix, is_destination);
}

// What is known of one address of a packet that reaches a branch's filters.
class KnownAddress {
public:
    KnownAddress(const Key& key, const std::vector<Prefix>& tested, bool is_destination)
        : tested_(tested) {
        if (!key.is_tunnel() && key.is_source() != is_destination) {
            keyed_ = key.prefix;
        }
    }

    [[nodiscard]] bool key_is_within(const Prefix& prefix) const {
        return keyed_ && prefix.contains(*keyed_);
    }

    [[nodiscard]] bool is_within(const Prefix& prefix) const {
        return prefix.length == 0 || key_is_within(prefix) ||
               (!tested_.empty() && std::ranges::all_of(tested_, [&](const Prefix& known) {
                   return known.family() != prefix.family() || prefix.contains(known);
               }));
    }

    [[nodiscard]] bool may_be_within(const Prefix& prefix) const {
        return !keyed_ || prefix.contains(*keyed_) || keyed_->contains(prefix);
    }

private:
    const std::vector<Prefix>& tested_;
    std::optional<Prefix> keyed_;
};

// A rule has room for one IPv4 address and one /64, on one side.
bool test_in_rule(weft_rule& rule, const std::vector<Prefix>& prefixes, bool is_destination) {
    DualAddress seen;
    for (const Prefix& prefix : prefixes) {
        if (seen.of(prefix.family()) || prefix.length != (prefix.address.is_ipv4() ? 32 : 64)) {
            return false;
        }
        seen.offer(prefix.address);
    }
    if ((rule.flags & (WEFT_RULE_UE_IS_SOURCE | WEFT_RULE_UE_IS_DESTINATION)) != 0) {
        return false;
    }
    rule.flags |= is_destination ? WEFT_RULE_UE_IS_DESTINATION : WEFT_RULE_UE_IS_SOURCE;
    rule.classes &= (seen.ipv4 ? WEFT_CLASS_IPV4 : 0) | (seen.ipv6 ? WEFT_CLASS_IPV6 : 0);
    rule.ue_ipv4 = seen.ipv4.value_or(IpAddress()).high() >> 32;
    rule.ue_ipv6 = seen.ipv6.value_or(IpAddress()).high();
    return true;
}

void test_addresses(Branch& branch, const Key& key, const Detector& detector, bool is_destination) {
    const auto& prefixes = is_destination ? detector.destinations : detector.sources;
    const KnownAddress known(key, prefixes, is_destination);
    if (prefixes.empty() ||
        std::ranges::any_of(prefixes,
                            [&](const Prefix& one) { return known.key_is_within(one); }) ||
        test_in_rule(branch.pdr.rule, prefixes, is_destination)) {
        return;
    }
    Choice& choice = branch.choices.emplace_back();
    for (const Prefix& prefix : prefixes) {
        weft_filter& filter = choice.emplace_back();
        filter.classes = WEFT_CLASS_IP;
        filter.flags = !is_destination && detector.guards_source ? WEFT_FILTER_UE_SOURCE : 0;
        set_prefix(filter, prefix, is_destination);
    }
}

bool tests_only_the_class(const weft_filter& filter) {
    return filter.flags == 0 && filter.tos_mask == 0 && filter.source_length == 0 &&
           filter.destination_length == 0;
}

void test_alternatives(Branch& branch, const Key& key, const Detector& detector) {
    if (detector.alternatives.empty()) {
        return;
    }
    Choice choice;
    std::uint8_t classes = 0;
    for (const Alternative& alternative : detector.alternatives) {
        weft_filter filter = alternative.rest;
        for (const bool is_destination : {false, true}) {
            const auto& prefix = is_destination ? alternative.destination : alternative.source;
            const KnownAddress known(key, is_destination ? detector.destinations : detector.sources,
                                     is_destination);
            if (!prefix) {
                continue;
            }
            if (!known.may_be_within(*prefix)) {
                filter.classes = 0;
            }
            set_prefix(filter,
                       known.is_within(*prefix) ? Prefix{IpAddress(prefix->family()), 0} : *prefix,
                       is_destination);
        }
        if ((filter.classes & branch.pdr.rule.classes) != 0) {
            classes |= filter.classes;
            choice.push_back(filter);
        }
    }
    branch.pdr.rule.classes &= classes;
    if (!std::ranges::all_of(choice, tests_only_the_class)) {
        branch.choices.push_back(std::move(choice));
    }
}

std::uint8_t classes_under(const Key& key) {
    return key.is_tunnel() ? std::uint8_t{WEFT_CLASS_ANY}
                           : classes_within(key.prefix, !key.is_source());
}

Branch make_branch(const Key& key, const Detector& detector) {
    Branch branch{.pdr = detector.pdr};
    branch.pdr.rule.classes &= classes_under(key);
    test_addresses(branch, key, detector, false);
    test_addresses(branch, key, detector, true);
    test_alternatives(branch, key, detector);
    return branch;
}

bool matches_all(const Branch& branch, const Key& key) {
    return branch.choices.empty() && branch.pdr.rule.classes == classes_under(key) &&
           branch.pdr.qfis == any_qfi &&
           (branch.pdr.rule.flags & (WEFT_RULE_UE_IS_SOURCE | WEFT_RULE_UE_IS_DESTINATION)) == 0;
}

void append_branch(std::vector<weft_step>& steps, const Branch& branch) {
    std::uint32_t next_branch = steps.size() + 2;
    for (const Choice& choice : branch.choices) {
        next_branch += choice.size();
    }
    for (const Choice& choice : branch.choices) {
        const std::uint32_t next_choice = steps.size() + choice.size() + 1;
        for (const weft_filter& filter : choice) {
            weft_step& step = steps.emplace_back();
            const std::uint32_t following = steps.size() + 1;
            step.on_match = next_choice;
            step.on_miss = following == next_choice ? next_branch : following;
            step.filter = filter;
        }
    }
    weft_step& step = steps.emplace_back();
    step.on_miss = next_branch;
    step.pdr = branch.pdr;
}

// For each class, the QFIs with which a packet could have matched an earlier branch.
class Shadow {
public:
    [[nodiscard]] std::uint8_t unshadowed(const weft_pdr& pdr) const {
        std::uint8_t classes = 0;
        for (std::size_t bit = 0; bit < qfis_.size(); bit++) {
            classes |= (qfis_.at(bit) & pdr.qfis) == 0 ? 1U << bit : 0;
        }
        return classes & pdr.rule.classes;
    }

    void cast(const weft_pdr& pdr) {
        for (std::size_t bit = 0; bit < qfis_.size(); bit++) {
            qfis_.at(bit) |= (pdr.rule.classes >> bit & 1) != 0 ? pdr.qfis : 0;
        }
    }

private:
    std::array<std::uint64_t, 8> qfis_{};
};

// A slot can test for one QFI only; the lowest stands for a list.
std::uint8_t received_qfi(std::uint64_t qfis) {
    if (qfis == any_qfi) {
        return WEFT_QFI_ANY;
    }
    return (qfis > 1 ? std::countr_zero(qfis & ~std::uint64_t{1}) : 0) |
           ((qfis & 1) != 0 ? WEFT_QFI_OR_NONE : 0);
}

// Some peers send no PDU Session Container. If a tunnel carries one flow, such a packet is in it.
bool carries_one_flow(std::span<const Detector* const> detectors) {
    std::uint64_t qfis = 0;
    for (const Detector* detector : detectors) {
        qfis |= detector->is_for_cp && detector->pdr.qfis == any_qfi ? 0 : detector->pdr.qfis;
    }
    return std::has_single_bit(qfis);
}

} // namespace

void lay_out_steps(Claim& claim, std::span<const Detector* const> detectors, bool strict) {
    const bool admits_missing_qfi = !strict && carries_one_flow(detectors);
    Shadow shadow;
    bool filters_lead_out = false;
    for (const Detector* detector : detectors) {
        Branch branch = make_branch(claim.key, *detector);
        branch.pdr.qfis |= admits_missing_qfi ? 1 : 0;
        if (branch.pdr.rule.classes == 0) {
            continue;
        }
        append_branch(claim.steps, branch);
        if (claim.steps.size() >= max_steps_per_key) {
            throw pfcp::Rejection(pfcp::RuleId{pfcp::RuleType::pdr, branch.pdr.id},
                                  "the PDRs for " + claim.key.text() + " need more than " +
                                      std::to_string(max_steps_per_key) + " tests");
        }
        // The last rule that qualifies is the default flow's, which carries the most.
        const std::uint8_t classes = shadow.unshadowed(branch.pdr);
        if (branch.choices.empty() && classes != 0 &&
            ((classes & unicast) != 0 || !claim.shortcut)) {
            claim.shortcut = {static_cast<std::uint32_t>(claim.steps.size() - 1), classes,
                              received_qfi(branch.pdr.qfis)};
        }
        shadow.cast(branch.pdr);
        filters_lead_out = !branch.choices.empty();
        if (matches_all(branch, claim.key)) {
            break;
        }
    }
    // A rule that matches nothing gathers the ways out, so that one word leads on to other claims.
    if (filters_lead_out || claim.steps.empty()) {
        claim.steps.emplace_back();
    }
    claim.steps.back().on_miss = 0;
}

} // namespace weft::compiler
