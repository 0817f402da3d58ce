// Any run of requests is applied or refused, changes nothing when refused, compiles to records
// that refer only to each other, and comes back from the store as it went in.
#include "base/log.hpp"
#include "compiler/compile.hpp"
#include "fuzz/ie_mutator.hpp"
#include "session/packing.hpp"
#include "support/requests.hpp"

using namespace weft;
using namespace weft::test;

namespace {

void require(bool condition) {
    if (!condition) {
        std::abort();
    }
}

class CheckingUserPlane : public session::UserPlane {
public:
    std::uint32_t choose_teid() override { return ++last_teid_; }
    [[nodiscard]] bool knows_application(const std::string& name) const override {
        return environment_.applications.contains(name);
    }
    bool amend(const session::Session& /*session*/, const session::Excerpt& /*excerpt*/) override {
        return false;
    }
    void remove(const session::Session& /*session*/) override {}
    void preload(const session::Session& /*session*/, const pfcp::MacList& /*addresses*/) override {
    }

    void install(const session::Session& session) override {
        const compiler::Program program = compiler::compile(session.rules, environment_);
        for (const compiler::Claim& claim : program.claims) {
            require(!claim.steps.empty() && claim.steps.back().on_miss == 0);
            require(!claim.key.is_internal() || claim.key.network < program.groups.size());
            for (const weft_step& step : claim.steps) {
                require(std::max(step.on_match, step.on_miss) <= claim.steps.size());
                if (const weft_rule& rule = step.pdr.rule; compiler::is_rule(step)) {
                    require(rule.meter < program.meters.size() &&
                            step.pdr.spent_quota <= program.limiters.size());
                    require(rule.action != WEFT_ACTION_TUNNEL ||
                            rule.target < program.paths.size());
                    require(rule.action != WEFT_ACTION_INTERNAL ||
                            rule.target < program.groups.size());
                }
            }
        }
    }

private:
    compiler::Environment environment_{
        .addresses = own_addresses(),
        .groups = {{"internes", {.subnets = {prefix("10.0.0.0/24")}}}},
        .applications = {{"a", {session::FlowDescription{}}}}};
    std::uint32_t last_teid_ = 0;
};

Bytes stored(Requests& smf, const Established& session) {
    const session::Session* found = smf.sessions.find(session.seid);
    if (found == nullptr) {
        return {};
    }
    Bytes rules = pack_rules(*found);
    require(pack_rules(session::unpack(rules, pack_usage(*found))) == rules);
    return rules;
}

} // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    log::configure(log::Level::error, log::Format::text);
    CheckingUserPlane user_plane;
    Requests smf(user_plane, 4, size % 8 == 0);
    Established session;
    for (const pfcp::Ie& request : pfcp::IeList({data, size})) {
        lab::RuleIes rules;
        for (const pfcp::Ie& ie : pfcp::IeList(request.value)) {
            rules.ies.add(ie.type, ie.value);
        }
        const Bytes before = stored(smf, session);
        try {
            if (request.type == establishment) {
                session = smf.establish(rules);
            } else if (request.type == deletion) {
                smf.erase(session);
            } else {
                smf.modify(session, rules);
            }
        } catch (const pfcp::Rejection&) {
            require(stored(smf, session) == before);
        }
    }
    stored(smf, session);
    return 0;
}
