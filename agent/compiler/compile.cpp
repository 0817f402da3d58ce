#include "compiler/compile.hpp"

#include <set>

#include "compiler/steps.hpp"

namespace weft::compiler {
namespace {

// The indices of the detectors under each key, which are also their ranks.
using Index = std::map<Key, std::vector<std::size_t>>;

std::vector<Detector> make_detectors(const SessionView& view, Program& program) {
    std::vector<std::pair<const session::Pdr*, std::uint32_t>> ranked;
    for (const session::Pdr& pdr : view.rules.pdrs) {
        ranked.emplace_back(&pdr, program.meters.size());
        program.meters.push_back(pdr.id);
    }
    std::ranges::stable_sort(ranked, {}, [](const auto& entry) { return entry.first->precedence; });
    std::vector<Detector> detectors;
    detectors.reserve(ranked.size());
    for (const auto& [pdr, meter] : ranked) {
        detectors.push_back(make_detector(*pdr, view, program));
        detectors.back().pdr.rule.meter = meter;
    }
    return detectors;
}

// The datapath tries keys from the most specific on, but within a session precedence decides. So a
// key takes in the PDRs of the keys that would be tried after it, if they outrank one of its own.
class Outranking {
public:
    explicit Outranking(const Index& index) : index_(index) {
        for (const auto& [key, ranks] : index) {
            lengths_.insert(key.prefix.length);
            if (key.is_source()) {
                by_source_.emplace(ranks.front(), &key);
            }
        }
    }

    [[nodiscard]] std::vector<std::size_t> ranks_under(const Key& key) const {
        std::vector<std::size_t> ranks = index_.at(key);
        if (key.is_tunnel()) {
            return ranks;
        }
        const std::size_t last = ranks.back();
        const auto take_in = [&](const Key& other) {
            if (const auto found = index_.find(other); found != index_.end()) {
                ranks.insert(ranks.end(), found->second.begin(),
                             std::ranges::lower_bound(found->second, last));
            }
        };
        for (auto length = lengths_.begin(); *length < key.prefix.length; ++length) {
            Key shorter = key;
            shorter.prefix = Prefix{key.prefix.address, *length}.network();
            take_in(shorter);
        }
        for (auto other = by_source_.begin();
             !key.is_source() && other != by_source_.end() && other->first < last; ++other) {
            if (other->second->kind == (key.kind | WEFT_KEY_SOURCE) &&
                other->second->network == key.network) {
                take_in(*other->second);
            }
        }
        std::ranges::sort(ranks);
        ranks.erase(std::ranges::unique(ranks).begin(), ranks.end());
        return ranks;
    }

private:
    const Index& index_;
    std::set<std::uint8_t> lengths_;
    std::multimap<std::size_t, const Key*> by_source_; // by their best rank
};

} // namespace

Program compile(const session::Rules& rules, const Environment& environment) {
    Program program;
    const std::vector<Detector> detectors =
        make_detectors(SessionView(rules, environment), program);
    Index index;
    for (std::size_t rank = 0; rank < detectors.size(); rank++) {
        for (const Key& key : detectors[rank].keys) {
            index[key].push_back(rank);
        }
    }
    const Outranking outranking(index);
    std::size_t steps = 0;
    program.claims.reserve(index.size());
    for (const auto& [key, own] : index) {
        Claim& claim = program.claims.emplace_back(Claim{
            .key = key,
            .exclusive = key.is_tunnel() ||
                         (!key.is_source() && !key.prefix.address.is_multicast() &&
                          std::ranges::any_of(
                              own, [&](std::size_t rank) { return detectors[rank].owns_keys; })),
            .pdr_id = detectors[own.front()].pdr.id});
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

} // namespace weft::compiler
