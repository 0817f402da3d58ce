#include "compiler/compile.hpp"

#include <set>

#include "compiler/enforcement.hpp"
#include "compiler/implied_rules.hpp"
#include "compiler/steps.hpp"
#include "session/traffic_endpoints.hpp"

namespace weft::compiler {
namespace {

// The indices of the detectors under each key, which are also their ranks.
using Index = std::map<Key, std::vector<std::size_t>>;

std::vector<Detector> ranked_detectors(const SessionView& view, Program& program) {
    // By precedence, and then as they are listed.
    std::vector<std::tuple<std::uint32_t, std::size_t, const session::Pdr*, std::uint32_t>> ranked;
    for (const session::Pdr& pdr : view.rules.pdrs) {
        if (program.meters.empty() || program.meters.back().pdr_id != pdr.id) {
            program.meters.push_back(compile_meter(pdr, view, program));
        }
        ranked.emplace_back(pdr.precedence, ranked.size(), &pdr, program.meters.size() - 1);
    }
    std::ranges::sort(ranked);

    std::vector<Detector> detectors;
    detectors.reserve(ranked.size());
    for (const auto& [precedence, place, pdr, meter] : ranked) {
        for (Detector& detector : make_detectors(*pdr, view, program)) {
            detector.pdr.rule.meter = meter;
            detectors.push_back(std::move(detector));
        }
    }
    return detectors;
}

// The datapath tries keys from the most specific on, but within a session precedence decides. So a
// key takes in the PDRs of the keys that would be tried after it, if they outrank one of its own.
// PDRs with carry-on stay where they are, or a packet would meet them twice.
class Outranking {
public:
    Outranking(const Index& index, const std::vector<Detector>& detectors)
        : index_(index), detectors_(detectors) {
        for (const auto& [key, ranks] : index) {
            lengths_.insert(key.prefix.length);
            if (key.is_source() || key.type() == WEFT_KEY_ANY_FRAME) {
                sieves_.emplace(ranks.front(), &key);
            }
        }
    }

    [[nodiscard]] std::vector<std::size_t> ranks_under(const Key& key) const {
        std::vector<std::size_t> ranks = index_.at(key);
        if (key.is_tunnel() || key.type() == WEFT_KEY_FLOOD) {
            return ranks;
        }
        const std::size_t last = ranks.back();
        const auto take_in = [&](const Key& other) {
            if (const auto found = index_.find(other); found != index_.end()) {
                std::copy_if(found->second.begin(), std::ranges::lower_bound(found->second, last),
                             std::back_inserter(ranks), [this](std::size_t rank) {
                                 return (detectors_[rank].pdr.copying &
                                         (WEFT_COPY_CARRY_ON | WEFT_COPY_SHARED)) == 0;
                             });
            }
        };
        for (auto length = lengths_.begin(); *length < key.prefix.length; ++length) {
            Key shorter = key;
            shorter.prefix = Prefix{key.prefix.address, *length}.network();
            take_in(shorter);
        }
        for (auto sieve = sieves_.begin();
             !(key.is_ip() && key.is_source()) && sieve != sieves_.end() && sieve->first < last;
             ++sieve) {
            if (is_tried_after(*sieve->second, key)) {
                take_in(*sieve->second);
            }
        }
        std::ranges::sort(ranks);
        ranks.erase(std::ranges::unique(ranks).begin(), ranks.end());
        return ranks;
    }

private:
    static bool is_tried_after(const Key& sieve, const Key& key) {
        if (sieve.network != key.network || sieve.is_internal() != key.is_internal()) {
            return false;
        }
        return key.is_ip()
                   ? sieve.type() == key.type()
                   : key.type() != WEFT_KEY_ANY_FRAME && (!key.is_source() || !sieve.is_source());
    }

    const Index& index_;
    const std::vector<Detector>& detectors_;
    std::set<std::uint8_t> lengths_;
    std::multimap<std::size_t, const Key*>
        sieves_; // the keys by source and match-all, by their best rank
};

bool can_be_owned(const Key& key) {
    return !key.is_source() &&
           (key.is_ip() ? !key.prefix.address.is_multicast()
                        : key.type() == WEFT_KEY_MAC && !pfcp::is_multicast_mac(key.value));
}

// A PDR stays, with its TEID and its meter, even if it has nothing left to match.
std::optional<session::Rules> with_application_filters(const session::Rules& rules,
                                                       const Environment& environment) {
    if (std::ranges::all_of(rules.pdrs, [](const session::Pdr& pdr) {
            return pdr.pdi.application.empty() && pdr.activated.empty() && pdr.states_far;
        })) {
        return std::nullopt;
    }
    session::Rules resolved = rules;
    for (session::Pdr& pdr : resolved.pdrs) {
        for (const pfcp::Name& name : pdr.pdi.application) {
            if (const auto found = environment.applications.find(name.text);
                found != environment.applications.end()) {
                for (const session::FlowDescription& flow : found->second) {
                    pdr.pdi.filters.push_back({.test = session::FlowTest{flow}});
                }
            }
        }
        pdr.matches_nothing = !pdr.activated.empty() || !pdr.states_far ||
                              (!pdr.pdi.application.empty() && pdr.pdi.filters.empty());
    }
    return resolved;
}

Program compile_as_written(const session::Rules& rules, const Environment& environment) {
    const SessionView view(rules, environment);
    Program program{.is_ethernet = view.is_ethernet, .is_pdu_session = view.is_pdu_session};
    program.proxies = view.proxies;
    const std::vector<Detector> detectors = ranked_detectors(view, program);
    Index index;
    for (std::size_t rank = 0; rank < detectors.size(); rank++) {
        for (const Key& key : detectors[rank].keys) {
            index[key].push_back(rank);
        }
    }
    const Outranking outranking(index, detectors);
    std::size_t steps = 0;
    program.claims.reserve(index.size());
    for (const auto& [key, own] : index) {
        Claim& claim = program.claims.emplace_back(Claim{
            .key = key,
            .exclusive = key.is_tunnel() ||
                         (can_be_owned(key) &&
                          std::ranges::any_of(
                              own, [&](std::size_t rank) { return detectors[rank].owns_keys; })),
            .pdr_id = detectors[own.front()].pdr.id,
            .is_ethernet = view.is_ethernet});
        std::vector<const Detector*> ranked;
        for (const std::size_t rank : outranking.ranks_under(key)) {
            ranked.push_back(&detectors[rank]);
        }
        lay_out_steps(claim, ranked, environment.strict);
        steps += claim.steps.size();
        if (steps > max_steps_per_session) {
            throw pfcp::Rejection(pfcp::RuleId{pfcp::RuleType::pdr, claim.pdr_id},
                                  "the session's PDRs need more than " +
                                      std::to_string(max_steps_per_session) + " tests");
        }
    }
    return program;
}

} // namespace

std::optional<session::Rules> spelled_out(const session::Rules& rules,
                                          const Environment& environment) {
    auto result = session::with_plain_pdis(rules);
    for (const auto rewrite : {with_application_filters, as_member}) {
        if (auto rewritten = rewrite(result ? *result : rules, environment)) {
            result = std::move(rewritten);
        }
    }
    return result;
}

Program compile(const session::Rules& rules, const Environment& environment) {
    const auto rewritten = spelled_out(rules, environment);
    return compile_as_written(rewritten ? *rewritten : rules, environment);
}

Patch compile_patch(const session::Excerpt& excerpt, const Environment& environment) {
    const auto is_affected = [&](const Claim& claim) {
        return excerpt.pdr_ids.contains(claim.pdr_id) ||
               std::ranges::any_of(claim.steps, [&](const weft_step& step) {
                   return is_rule(step) && excerpt.pdr_ids.contains(step.pdr.id);
               });
    };
    Patch patch{.program = compile(excerpt.after, environment), .pdr_ids = excerpt.pdr_ids};
    const Program before = compile(excerpt.before, environment);
    std::set<Key> stale;
    for (const Claim& claim : before.claims) {
        if (is_affected(claim)) {
            Key key = claim.key;
            key.network = intern(patch.program.groups, before.groups.at(key.network));
            stale.insert(key);
        }
    }
    std::erase_if(patch.program.claims, [&](const Claim& claim) {
        return stale.erase(claim.key) == 0 && !is_affected(claim);
    });
    patch.withdrawn.assign(stale.begin(), stale.end());
    return patch;
}

} // namespace weft::compiler
