// What the compiler makes of common sessions. What the records do is tested in the kernel.
#include "compiler/compile.hpp"
#include "session/rule_changes.hpp"
#include "smf/session_shapes.hpp"
#include "support/catch.hpp"
#include "support/requests.hpp"

using namespace weft;
using namespace weft::lab;
using namespace weft::test;

namespace {

compiler::Program compiled(const RuleIes& request) {
    session::Rules rules;
    session::Dialect dialect(false);
    session::ReadContext context{dialect};
    apply_changes(rules, pfcp::IeList(request.ies.octets()), {}, context);
    return compiler::compile(rules, {own_addresses()});
}

Subscriber subscriber() {
    return {.addresses = {ip("10.0.0.1"), ip("2001:db8:1::")},
            .downlink = {ip("198.18.3.2"), 7},
            .uplink = {9, {ip("198.18.3.1")}}};
}

} // namespace

TEST_CASE("a plain session is one step and a shortcut under each key") {
    RuleIes rules = plain_session(subscriber());
    SECTION("without filters") {}
    SECTION("with filters that test nothing more, as free5GC's") {
        rules.update(PdrSpec{.id = uplink_pdr,
                             .tunnel = subscriber().uplink,
                             .filters = {{"permit out ip from any to assigned"}},
                             .far = 1});
    }
    const auto claims = compiled(rules).claims;
    REQUIRE(claims.size() == 3);
    for (const compiler::Claim& claim : claims) {
        CHECK(claim.steps.size() == 1);
        CHECK(claim.shortcut.has_value());
    }
}

TEST_CASE("Open5GS's router solicitation rule leaves unicast its shortcut") {
    RuleIes rules = plain_session(subscriber());
    rules
        .create(PdrSpec{.id = 4,
                        .precedence = 1,
                        .tunnel = subscriber().uplink,
                        .filters = {{"permit out 58 from ff02::2/128 to assigned"}},
                        .far = 3})
        .create(FarSpec{
            .id = 3, .destination = Interface::cp_function, .tunnel = {{ip("198.18.4.2"), 1}}});
    const compiler::Claim uplink = compiled(rules).claims.front();
    REQUIRE(uplink.key.is_tunnel());
    CHECK(uplink.shortcut.value_or(compiler::Shortcut{}).classes ==
          (WEFT_CLASS_IPV4 | WEFT_CLASS_IPV6_UNICAST));
}

TEST_CASE("a group's address PDRs are keys, not a list") {
    RuleIes rules;
    rules.create(FarSpec{.id = 1, .tunnel = {{ip("198.18.3.9"), 1}}});
    for (std::uint16_t id = 1; id <= 1000; id++) {
        rules.create(PdrSpec{.id = id,
                             .source = Interface::internal,
                             .ue = {to_ue({ip("10.1.0.0") + id})},
                             .far = 1});
    }
    rules.create(PdrSpec{.id = 2000, .precedence = 9999, .source = Interface::internal, .far = 1});
    const auto claims = compiled(rules).claims;
    CHECK(claims.size() == 1000 + families.size());
    CHECK(std::ranges::all_of(
        claims, [](const compiler::Claim& claim) { return claim.steps.size() == 1; }));
}

TEST_CASE("rules that would take a packet too long are refused") {
    const std::string ports = " 1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16";
    RuleIes rules = plain_session(subscriber());
    rules.create(PdrSpec{.id = 3,
                         .precedence = 1,
                         .filters = {33, {"permit out 6 from any" + ports + " to any" + ports}},
                         .far = 1});
    CHECK(answer_to([&] { compiled(rules); }) == "73 PDR 3");
}
