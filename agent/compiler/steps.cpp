#include "compiler/steps.hpp"

#include <bit>

#include "compiler/branch.hpp"
#include "compiler/sieve.hpp"
#include "weft/drop_reasons.h"

namespace weft::compiler {
namespace {

constexpr std::uint8_t unicast =
    WEFT_CLASS_IPV4_UNICAST | WEFT_CLASS_IPV6_UNICAST | WEFT_CLASS_ETHERNET_UNICAST;

std::size_t size_of(const Choice& choice) {
    std::size_t size = 0;
    for (const Term& term : choice) {
        size += term.size();
    }
    return size;
}

// Links count from 1, so steps.size() + 1 is the step that is added next.
void append_branch(std::vector<weft_step>& steps, const Branch& branch) {
    std::uint32_t next_branch = steps.size() + 2;
    for (const Choice& choice : branch.choices) {
        next_branch += size_of(choice);
    }
    for (const Choice& choice : branch.choices) {
        const std::uint32_t next_choice = steps.size() + size_of(choice) + 1;
        for (const Term& term : choice) {
            const std::uint32_t next_term = steps.size() + term.size() + 1;
            for (const weft_step& filter : term) {
                weft_step& step = steps.emplace_back(filter);
                step.on_match = &filter == &term.back() ? next_choice : steps.size() + 1;
                step.on_miss = next_term == next_choice ? next_branch : next_term;
            }
        }
    }
    weft_step& step = steps.emplace_back();
    step.on_miss = next_branch;
    step.pdr = branch.pdr;
}

bool fits_a_slot(const Branch& branch) {
    const weft_rule& rule = branch.pdr.rule;
    const bool changes_tags = (rule.classes & WEFT_CLASS_ETHERNET) != 0 &&
                              (rule.tagging.insertions > 0 || rule.tagging.removals > 0);
    return branch.choices.empty() && (branch.pdr.copying & WEFT_COPY_ONE_TO_MANY) == 0 &&
           branch.pdr.redundancy == 0 && branch.pdr.has_paging_policy == 0 && !changes_tags;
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

// Finds a key's shortcut: the last rule that qualifies, which is the default flow's and carries the
// most.
class ShortcutSearch {
public:
    explicit ShortcutSearch(Claim& claim) : claim_(claim) {}

    // The branch has just been appended, from `first_step` on.
    void consider(const Branch& branch, std::uint32_t first_step) {
        const weft_pdr& pdr = branch.pdr;
        const std::uint32_t step = claim_.steps.size() - 1;
        if (fits_a_slot(branch)) {
            offer(pdr, step);
        }
        all_.cast(pdr);
        if (branch.choices.empty() || (pdr.rule.classes & WEFT_CLASS_ETHERNET) != 0 ||
            !extend_sieve(sieve_for(branch, claim_.key, first_step, step), pdr.qfis)) {
            unsifted_.cast(pdr);
        }
    }

private:
    struct Test {
        weft_sieve_test test;
        std::uint64_t qfis;
    };

    void offer(const weft_pdr& pdr, std::uint32_t step) {
        const bool needs_sieve =
            has_room_for_sieve(pdr.rule) &&
            ((unsifted_.unshadowed(pdr) ^ all_.unshadowed(pdr)) & unicast) != 0;
        const std::uint8_t classes = (needs_sieve ? unsifted_ : all_).unshadowed(pdr);
        if (classes == 0 || ((classes & unicast) == 0 && claim_.shortcut)) {
            return;
        }
        claim_.shortcut = {step, classes,
                           claim_.key.is_tunnel() ? received_qfi(pdr.qfis)
                                                  : pdr.rule.skipped_origins};
        claim_.sieve.reset();
        if (needs_sieve) {
            Sieve& sieve = claim_.sieve.emplace();
            for (const auto& [test, qfis] : tests_) {
                if ((qfis & pdr.qfis) != 0) {
                    sieve.push_back(test);
                }
            }
        }
    }

    bool extend_sieve(const Sieve& more, std::uint64_t qfis) {
        if (tests_.size() + more.size() >= WEFT_SIEVE_TESTS) {
            return false;
        }
        for (const weft_sieve_test& test : more) {
            tests_.push_back({test, qfis});
        }
        return true;
    }

    Claim& claim_;
    Shadow all_;
    Shadow unsifted_; // of the branches that `tests_` do not stand for
    std::vector<Test> tests_;
};

// Some peers send no PDU Session Container. If a tunnel carries one flow, such a packet is in it.
bool carries_one_flow(std::span<const Detector* const> detectors) {
    std::uint64_t qfis = 0;
    for (const Detector* detector : detectors) {
        qfis |= detector->is_signalling && detector->pdr.qfis == any_qfi ? 0 : detector->pdr.qfis;
    }
    return std::has_single_bit(qfis);
}

// The QFIs that a data forwarding tunnel has no PDR for.
std::uint64_t unmapped_qfis(const Key& key, std::span<const Detector* const> detectors) {
    std::uint64_t qfis = key.is_tunnel() ? any_qfi : 0;
    for (const Detector* detector : detectors) {
        qfis &= detector->is_forwarding ? ~detector->pdr.qfis : 0;
    }
    return qfis;
}

} // namespace

void lay_out_steps(Claim& claim, std::span<const Detector* const> detectors, bool strict) {
    const bool admits_missing_qfi = !strict && carries_one_flow(detectors);
    ShortcutSearch search(claim);
    bool filters_lead_out = false;
    for (const Detector* detector : detectors) {
        Branch branch = make_branch(claim.key, *detector);
        branch.pdr.qfis |= admits_missing_qfi ? 1 : 0;
        if (branch.pdr.rule.classes == 0) {
            continue;
        }
        const std::uint32_t first_step = claim.steps.size();
        append_branch(claim.steps, branch);
        if (claim.steps.size() >= max_steps_per_key) {
            throw pfcp::Rejection(pfcp::RuleId{pfcp::RuleType::pdr, branch.pdr.id},
                                  "the PDRs for " + claim.key.text() + " need more than " +
                                      std::to_string(max_steps_per_key) + " tests");
        }
        // While a quota is spent, it refuses the packets that take a shortcut past its rule.
        if (branch.pdr.spent_quota != 0) {
            continue;
        }
        search.consider(branch, first_step);
        claim.busiest_step = claim.shortcut ? claim.shortcut->step : claim.steps.size() - 1;
        claim.makes_copies = claim.makes_copies || (branch.pdr.copying & WEFT_COPY_CARRY_ON) != 0;
        filters_lead_out = !branch.choices.empty();
        if (takes_all(branch, claim.key)) {
            break;
        }
    }
    if (const std::uint64_t qfis = unmapped_qfis(claim.key, detectors)) {
        weft_pdr& pdr = claim.steps.emplace_back().pdr;
        pdr.rule.action = WEFT_ACTION_DROP;
        pdr.rule.target = WEFT_DROP_unmapped_qfi;
        pdr.rule.classes = WEFT_CLASS_ANY | WEFT_CLASS_ETHERNET;
        pdr.qfis = qfis;
    } else if (filters_lead_out || claim.steps.empty()) {
        // A rule that matches nothing gathers the ways out, so that one word leads to other claims.
        claim.steps.emplace_back();
    }
    claim.steps.back().on_miss = 0;
}

} // namespace weft::compiler
