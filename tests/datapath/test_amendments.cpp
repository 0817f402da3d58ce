// A few PDRs of a large group session change without the rest being compiled again.
#include <random>

#include "datapath/subscribers.hpp"

using namespace weft;
using namespace weft::test;

namespace {

constexpr std::uint16_t first_route = 10;
constexpr std::uint16_t routes = 400;

struct Route {
    std::uint32_t member = 0;
    std::uint32_t far = 0;
};

IpAddress member_address(std::uint32_t member) {
    return ip("10.1.0.0") + member;
}

PdrSpec pdr_for(std::uint16_t id, const Route& route) {
    return {.id = id,
            .precedence = id,
            .source = Interface::internal,
            .network = "lan",
            .ue = {to_ue({member_address(route.member)})},
            .far = route.far};
}

// FAR N leads to TEID N. PDR 2 takes the rest of the subnet, and outranks the later routes.
RuleIes group_session(const std::map<std::uint16_t, Route>& model) {
    RuleIes rules;
    rules.create(PdrSpec{.id = 2,
                         .precedence = first_route + routes - 20,
                         .source = Interface::internal,
                         .network = "lan",
                         .filters = {{"permit out ip from any to 10.1.0.0/16"}},
                         .far = 1});
    for (std::uint32_t far = 1; far <= 3; far++) {
        rules.create(FarSpec{.id = far,
                             .tunnel = {{ip("198.18.3.2") + far, far}},
                             .interface_type = {{pfcp::InterfaceType::n19}}});
    }
    for (const auto& [id, route] : model) {
        rules.create(pdr_for(id, route));
    }
    return rules;
}

std::string expected_fate(const std::map<std::uint16_t, Route>& model, std::uint32_t member) {
    const auto route =
        std::ranges::find(model, member, [](const auto& entry) { return entry.second.member; });
    const std::uint32_t far =
        route != model.end() && route->first < first_route + routes - 20 ? route->second.far : 1;
    return fmt::format("{} teid {}", (ip("198.18.3.2") + far).text(), far);
}

} // namespace

TEST_CASE("amended routes forward as the model says, and leave nothing behind") {
    Rig rig;
    std::map<std::uint16_t, Route> model;
    for (std::uint16_t i = 0; i < routes; i++) {
        model[first_route + i] = {i + 1U, 2};
    }
    rig.smf.establish(member_session(ue(1), "lan"));
    Established group = rig.smf.establish(group_session(model));
    int amendments = 0;
    rig.smf.sessions.on_amended = [&](const auto&, const auto&) { amendments++; };
    const auto check = [&](std::uint32_t member) {
        CAPTURE(member);
        REQUIRE(rig.fate(uplink(1, udp("10.0.0.1", member_address(member).text()))) ==
                expected_fate(model, member));
    };

    std::mt19937 random(GENERATE(1U, 2U));
    for (int step = 0; step < 600; step++) {
        const std::uint16_t id = first_route + (random() % routes);
        const Route route{static_cast<std::uint32_t>(1 + (random() % (8UL * routes))),
                          static_cast<std::uint32_t>(2 + (random() % 2))};
        const std::uint32_t before = model[id].member;
        RuleIes request;
        if (before != 0 && random() % 3 == 0) {
            request.remove_pdr(id);
            model.erase(id);
        } else {
            before != 0 ? request.update(pdr_for(id, route)) : request.create(pdr_for(id, route));
            model[id] = route;
        }
        rig.smf.modify(group, request);
        check(before + 1);
        check(std::max(before, 1U));
        check(route.member);
        if (step % 100 == 0) {
            rig.settle();
        }
    }
    CHECK(amendments > 400);
    CHECK(answer_to([&] {
              rig.smf.modify(
                  group, RuleIes().remove_pdr(model.begin()->first).create(pdr_for(5, {9999, 77})));
          }) == "73 PDR 5");
    for (const auto& [id, route] : model) {
        check(route.member);
    }

    rig.smf.sessions.release(2, {});
    rig.settle();
    CHECK(rig.store.chains().keys_in_use() + rig.store.chains().steps_in_use() +
              rig.store.meters().in_use() + rig.topology.paths().keys().size() ==
          0);
}
