// The cases of PDR matching that the random test does not reach.
#include <netinet/in.h>

#include "datapath/subscribers.hpp"

using namespace weft;
using namespace weft::test;

namespace {

constexpr std::string_view by_default = "198.18.3.2 teid 101 qfi 1";
constexpr std::string_view by_filter = "198.18.3.3 teid 5 qfi 2";

Established with_filter(Rig& rig, const std::string& description) {
    Established session = rig.smf.establish(plain_session(ue(1)));
    rig.smf.modify(session, offloaded_flow(ue(1), description, 2, {ip("198.18.3.3"), 5}));
    return session;
}

Bytes ipv4_fragment(std::uint16_t id, std::uint16_t field, const Bytes& payload) {
    Bytes packet = make_ip_packet(ip("192.0.2.9"), ip("10.0.0.1"), IPPROTO_UDP, payload);
    store_number(std::span(packet).subspan(4, 4), id << 16 | field);
    finish_ip_header(packet);
    return ethernet(packet);
}

Bytes ipv6_after(std::uint8_t first_header, const std::string& rest) {
    return ethernet(
        make_ip_packet(ip("2001:db8:ff::9"), ip("2001:db8:a:1::1"), first_header, hex(rest)));
}

PdrSpec internal_pdr(std::uint16_t id, std::uint32_t precedence, const std::string& destination) {
    return {.id = id,
            .precedence = precedence,
            .source = Interface::internal,
            .network = "lan",
            .filters = {{"permit out ip from any to " + destination}},
            .far = id};
}

} // namespace

TEST_CASE("later fragments follow their first") {
    Rig rig;
    with_filter(rig, "permit out udp from any 5060 to assigned");
    const Bytes wanted = hex("13c4 0001 0100 0000");
    const Bytes other = hex("0050 0001 0100 0000");
    CHECK(rig.fate(ipv4_fragment(1, 0x2000, wanted)) == by_filter);
    CHECK(rig.fate(ipv4_fragment(2, 0x2000, other)) == by_default);
    CHECK(rig.fate(ipv4_fragment(1, 1, other)) == by_filter);
    CHECK(rig.fate(ipv4_fragment(2, 1, wanted)) == by_default);
    CHECK(rig.fate(ipv4_fragment(3, 1, wanted)) == by_default);

    CHECK(rig.fate(ipv6_after(IPPROTO_FRAGMENT,
                              "3c00 0001 00000009 1100 010400000000 13c4 0001")) == by_filter);
    CHECK(rig.fate(ipv6_after(IPPROTO_FRAGMENT, "3c00 0010 00000009 0050 0001")) == by_filter);
    CHECK(rig.fate(ipv6_after(IPPROTO_FRAGMENT, "1100 0010 0000000a 13c4 0001")) == by_default);
}

TEST_CASE("ports are found behind options and extension headers, and only inside the packet") {
    Rig rig;
    with_filter(rig, "permit out udp from any 5060 to assigned");
    Bytes with_options =
        make_ip_packet(ip("192.0.2.9"), ip("10.0.0.1"), IPPROTO_UDP, hex("01010101 13c4 0001"));
    with_options[0] = 0x46;
    CHECK(rig.fate(ethernet(with_options)) == by_filter);
    CHECK(rig.fate(ipv6_after(IPPROTO_HOPOPTS,
                              "2b00 010400000000 1101 0000 00000000 0000000000000000 13c4 0001")) ==
          by_filter);
    CHECK(rig.fate(ipv4_fragment(1, 0, {}) + hex("13c4 0001")) == by_default);
}

TEST_CASE("a filter's ID stands for it, and outlives its definition") {
    Rig rig;
    RuleIes rules = plain_session(ue(1));
    rules.create(PdrSpec{.id = 3, .precedence = 1, .filters = {{.id = 8}}, .far = 3})
        .create(
            PdrSpec{.id = 4,
                    .precedence = 1,
                    .source = Interface::core,
                    .filters = {{.flow_description = "permit out udp from 192.0.2.9 53 to assigned",
                                 .id = 8}},
                    .far = 3})
        .create(FarSpec{.id = 3, .actions = pfcp::action_drop});
    Established session = rig.smf.establish(rules);
    CHECK(rig.fate(ethernet(udp("192.0.2.9", "10.0.0.1", 53, 1))) == "drop far_drop");
    rig.smf.modify(session, RuleIes().remove_pdr(4));
    CHECK(rig.fate(uplink(1, udp("10.0.0.1", "192.0.2.9", 1, 53))) == "drop far_drop");
    CHECK(rig.fate(uplink(1, udp("10.0.0.1", "192.0.2.9", 53, 1))) == "n6");
    CHECK(answer_to([&] {
              rig.smf.modify(session,
                             RuleIes().create(PdrSpec{.id = 5, .filters = {{.id = 9}}, .far = 3}));
          }) == "73 PDR 5");
}

TEST_CASE("a session has room for many PDRs under one key") {
    constexpr std::uint16_t count = 500;
    Rig rig;
    Established session = rig.smf.establish(plain_session(ue(1)));
    RuleIes rules;
    for (std::uint16_t id = 10; id < 10 + count; id++) {
        rules
            .create(
                PdrSpec{.id = id,
                        .precedence = 1,
                        .source = Interface::core,
                        .filters = {{fmt::format("permit out udp from any {} to assigned", id)}},
                        .far = id})
            .create(to_base_station(id, id));
    }
    rig.smf.modify(session, rules);
    for (std::uint16_t id = 10; id < 10 + count; id++) {
        REQUIRE(rig.fate(ethernet(udp("192.0.2.9", "10.0.0.1", id))) ==
                fmt::format("198.18.3.2 teid {}", id));
    }
    CHECK(rig.fate(ethernet(udp("192.0.2.9", "10.0.0.1", 9))) == by_default);
}

TEST_CASE("a packet without a container is in a tunnel's only flow, unless that is strict") {
    for (const bool strict : {false, true}) {
        Rig rig({.strict = strict});
        RuleIes rules = plain_session(ue(1));
        Established session = rig.smf.establish(
            rules.update(PdrSpec{.id = 1, .tunnel = at_n3(1), .qfis = {6}, .far = 1}));
        const Bytes packet = udp("10.0.0.1", "192.0.2.9");
        CHECK(rig.fate(uplink(1, packet, 9)) == "drop no_pdr");
        CHECK(rig.fate(uplink(1, packet, std::nullopt)) == (strict ? "drop no_pdr" : "n6"));
        rig.smf.modify(
            session, RuleIes().create(PdrSpec{.id = 3, .tunnel = at_n3(1), .qfis = {7}, .far = 1}));
        CHECK(rig.fate(uplink(1, packet, std::nullopt)) == "drop no_pdr");
    }
}

TEST_CASE("across sessions the longest prefix wins, and a miss goes on to a shorter one") {
    Rig rig;
    rig.smf.establish(member_session(ue(1), "lan"));
    rig.smf.establish(member_session(ue(2), "lan"));
    std::uint16_t id = 10;
    for (const char* destination :
         {"any", "10.0.0.0/8", "10.0.0.0/24 7", "2001:db8::/32", "2001:db8:a:2::5"}) {
        const std::uint32_t precedence = id;
        rig.smf.establish(RuleIes()
                              .create(internal_pdr(id, precedence, destination))
                              .create(FarSpec{.id = id, .tunnel = {{ip("198.18.3.9"), id}}}));
        id++;
    }
    const auto towards = [&](const char* destination, std::uint16_t port) {
        return rig.fate(uplink(1, udp(ip(destination).is_ipv4() ? "10.0.0.1" : "2001:db8:a:1::1",
                                      destination, 1, port)));
    };
    CHECK(towards("10.0.0.2", 7) == "198.18.3.2 teid 102 qfi 1");
    CHECK(towards("10.0.0.3", 7) == "198.18.3.9 teid 12");
    CHECK(towards("10.0.0.3", 8) == "198.18.3.9 teid 11");
    CHECK(towards("11.0.0.3", 7) == "198.18.3.9 teid 10");
    CHECK(towards("2001:db8:a:2::5", 7) == "198.18.3.9 teid 14");
    CHECK(towards("2001:db8:a:2::6", 7) == "198.18.3.2 teid 102 qfi 1");
    CHECK(towards("2001:db8:a:3::6", 7) == "198.18.3.9 teid 13");
}

TEST_CASE("a group's traffic never goes back where it came from, and leaves the host's alone") {
    Rig rig;
    rig.smf.establish(member_session(ue(1), "lan"));
    rig.smf.establish(
        RuleIes()
            .create(PdrSpec{.id = 1, .source = Interface::core, .tunnel = at_n3(19), .far = 1})
            .create(PdrSpec{.id = 2, .source = Interface::core, .far = 1})
            .create(FarSpec{.id = 1, .destination = Interface::internal, .network = "lan"})
            .create(internal_pdr(3, 1, "10.3.0.0/16"))
            .create(FarSpec{.id = 3, .tunnel = {{ip("198.18.3.2"), 33}}})
            .create(internal_pdr(4, 1, "10.4.0.0/16"))
            .create(FarSpec{.id = 4, .tunnel = {{ip("198.18.3.4"), 44}}})
            .create(internal_pdr(5, 9, "any"))
            .create(FarSpec{.id = 5}));
    const auto from_n19 = [&](const char* to) { return rig.fate(uplink(19, udp("10.3.0.1", to))); };
    const auto from_n6 = [&](const char* to) { return rig.fate(ethernet(udp("192.0.2.9", to))); };
    CHECK(from_n19("10.0.0.1") == by_default);
    CHECK(from_n19("10.3.0.2") == "drop loop");
    CHECK(from_n19("10.4.0.2") == "198.18.3.4 teid 44");
    CHECK(from_n19("192.0.2.9") == "n6");
    CHECK(from_n6("10.0.0.1") == by_default);
    CHECK(from_n6("10.3.0.2") == "198.18.3.2 teid 33");
    CHECK(from_n6("192.0.2.10") == "drop loop");
    CHECK(from_n6("198.18.3.1") == "pass");
    CHECK(rig.fate(ethernet(udp("fe80::1", "ff02::1:ff00:1"))) == "pass");
}

TEST_CASE("a sieve lets the default flow take the shortcut, and no packet that a filter matches") {
    Rig rig;
    const Established session = rig.smf.establish(filtered_session(
        ue(1),
        {"permit out udp from any 5000-5002 to assigned", "permit out udp from any to assigned 7",
         "permit out ip from 192.0.2.0/25 to assigned",
         "permit out ip from 2001:db8:f::/48 to assigned"},
        2));
    rig.settle();
    CHECK(std::ranges::count_if(rig.object.slots, [](const weft_slot& slot) {
              return (slot.head & WEFT_HEAD_SIEVE) != 0;
          }) == 3);

    std::uint64_t matches = 0;
    for (const auto& [own, remote, is_named] : {std::tuple("10.0.0.1", "192.0.2.9", true),
                                                {"10.0.0.1", "192.0.2.200", false},
                                                {"10.0.0.1", "203.0.113.9", false},
                                                {"2001:db8:a:1::1", "2001:db8:f::9", true},
                                                {"2001:db8:a:1::1", "2001:db8:e::9", false}}) {
        for (std::uint16_t near = 5; near < 10; near++) {
            for (std::uint16_t far = 4990; far < 5010; far++) {
                const bool match = is_named || near == 7 || (far >= 5000 && far <= 5002);
                matches += match ? 1 : 0;
                REQUIRE(rig.fate(ethernet(udp(remote, own, far, near))) ==
                        fmt::format("198.18.3.2 teid 101 qfi {}", match ? 2 : 1));
                REQUIRE(rig.fate(uplink(1, udp(own, remote, near, far))) == "n6");
                REQUIRE(rig.usage(session, 3).packets == matches);
            }
        }
    }
}
