// The limits and timers of VN groups, which are slow to reach over sockets.
#include <set>

#include "datapath/group_rig.hpp"
#include "datapath/subscribers.hpp"

using namespace weft;
using namespace weft::test;
using namespace std::chrono_literals;

namespace {

constexpr std::uint64_t mac_a = 0x0200'0000'000a;
constexpr std::uint64_t mac_b = 0x0200'0000'000b;

Subscriber station(std::uint32_t number) {
    Subscriber subscriber = ue(number);
    subscriber.addresses = {};
    return subscriber;
}

void join_three_stations(GroupRig& lab) {
    for (const std::uint32_t number : {1, 2, 3}) {
        lab.rig.smf.establish(member_session(station(number), "lan"));
    }
    lab.rig.settle();
}

constexpr std::string_view to_2 = "198.18.3.2 teid 102 qfi 1";
constexpr std::string_view to_2_and_3 = "198.18.3.2 teid 102 qfi 1, 198.18.3.2 teid 103 qfi 1";

} // namespace

TEST_CASE("an address ages only when it is silent") {
    GroupRig lab;
    join_three_stations(lab);
    const Bytes from_b = uplink(2, user_frame(mac_b, mac_a));
    const Bytes to_b = uplink(1, user_frame(mac_a, mac_b));
    CHECK(lab.fates(to_b) == to_2_and_3);
    CHECK(lab.send(from_b).size() == 1);
    lab.sweep();
    CHECK(lab.send(from_b).size() == 1);
    lab.sweep(50s);
    lab.sweep(100s);
    CHECK(lab.fates(to_b) == to_2);
    lab.sweep(111s);
    CHECK(lab.fates(to_b) == to_2_and_3);
}

TEST_CASE("a rule for a MAC address comes before what was learned") {
    GroupRig lab;
    join_three_stations(lab);
    const Bytes to_b = uplink(1, user_frame(mac_a, mac_b));
    CHECK(lab.send(uplink(2, user_frame(mac_b, mac_a))).size() == 2);
    CHECK(lab.fates(to_b) == to_2);
    const Established owner = lab.rig.smf.establish(
        RuleIes()
            .for_ethernet()
            .create(PdrSpec{.id = 1,
                            .source = Interface::internal,
                            .network = "lan",
                            .ethernet_filters = {{.macs = {{.destination = {mac_b, mac_b}}}}},
                            .far = 1})
            .create(to_base_station(1, 77)));
    lab.rig.settle();
    CHECK(lab.fates(to_b) == "198.18.3.2 teid 77");
    lab.rig.smf.erase(owner);
    CHECK(lab.fates(to_b) == to_2);
}

TEST_CASE("a bad frame is dropped under its own reason") {
    GroupRig lab;
    join_three_stations(lab);
    const Bytes whole = user_frame(mac_a, mac_b, "88a8 0009 8100 0007");
    for (std::size_t size = 1; size < 22; size++) {
        CAPTURE(size);
        CHECK(lab.fates(uplink(1, {whole.begin(), whole.begin() + size})) ==
              "drop truncated_frame");
    }
    CHECK(lab.fates(uplink(1, user_frame(0x0100'5e00'0001, mac_b))) == "drop multicast_source");
    for (std::uint64_t i = 1; i <= macs_per_session; i++) {
        CHECK(lab.fates(uplink(1, user_frame(mac_b + i, mac_b))) == to_2_and_3);
    }
    CHECK(lab.fates(uplink(1, whole)) == "drop mac_limit");
}

TEST_CASE("a member with two tunnels gets a copy in each, and is charged once") {
    const bool is_ethernet = GENERATE(false, true);
    GroupRig lab;
    const auto subscriber = [&](std::uint32_t number) {
        return is_ethernet ? station(number) : ue(number);
    };
    const Established sender = lab.rig.smf.establish(member_session(subscriber(1), "lan"));
    Established member = lab.rig.smf.establish(member_session(subscriber(2), "lan"));
    FarSpec far = to_base_station(2, 102);
    far.actions |= pfcp::action_duplicate_for_redundancy;
    far.redundant_tunnel = {ip("2001:db8:3::2"), 202};
    lab.rig.smf.modify(member, RuleIes().update(far));
    std::ignore =
        lab.send(uplink(2, is_ethernet ? user_frame(mac_b, mac_a, "8100 0007") : Bytes()));

    const Bytes unicast =
        is_ethernet ? user_frame(mac_a, mac_b, "8100 0007") : udp("10.0.0.1", "10.0.0.2");
    const Bytes broadcast =
        is_ethernet ? user_frame(mac_a, pfcp::broadcast_mac) : udp("10.0.0.1", "255.255.255.255");
    for (const auto& [sent, received] :
         {std::pair(unicast, is_ethernet ? unicast : routed(unicast)), {broadcast, broadcast}}) {
        const std::vector<Outcome> copies = lab.send(uplink(1, sent));
        REQUIRE(copies.size() == 2);
        CHECK(copies[0].fate == to_2);
        CHECK(copies[1].fate == "2001:db8:3::2 teid 202 qfi 1");
        CHECK((copies[0].user_packet == received && copies[1].user_packet == received));
    }
    const auto packets = [&](const Established& session, std::uint32_t pdr) {
        return lab.rig.traffic(session, pdr).passed.packets;
    };
    CHECK(packets(member, 2) + (is_ethernet ? 0 : packets(member, 3)) == 2);
    CHECK(packets(sender, 1) == 2);
}

TEST_CASE("each of 1,000 members gets one copy, and is charged for it") {
    GroupRig lab;
    std::vector<Established> members;
    for (std::uint32_t number = 1; number <= 1000; number++) {
        members.push_back(lab.rig.smf.establish(member_session(ue(number), "large")));
    }
    const Bytes broadcast = udp("10.0.0.1", "255.255.255.255");
    std::multiset<std::string> fates;
    for (const Outcome& copy : lab.send(uplink(1, broadcast))) {
        REQUIRE(copy.user_packet == broadcast);
        fates.insert(copy.fate);
    }
    CHECK(fates.size() == 999);
    for (std::uint32_t number = 2; number <= 1000; number++) {
        REQUIRE(fates.contains(fmt::format("198.18.3.2 teid {} qfi 1", 100 + number)));
        REQUIRE(lab.rig.traffic(members[number - 1], 3).passed.bytes == broadcast.size());
    }
}

TEST_CASE("10,000 groups use the same addresses") {
    constexpr std::uint32_t groups = 10'000;
    GroupRig lab({.slots = 1 << 18});
    for (std::uint32_t group = 0; group < groups; group++) {
        for (const std::uint32_t place : {1, 2}) {
            const std::uint32_t number = 2 * group + place;
            lab.rig.smf.establish(member_session({.addresses = {ip("10.0.0.0") + place},
                                                  .downlink = ue(number).downlink,
                                                  .uplink = at_n3(number)},
                                                 fmt::format("g{}", group)));
        }
    }
    for (std::uint32_t group = 0; group < groups; group += 7) {
        for (const char* destination : {"10.0.0.2", "255.255.255.255"}) {
            REQUIRE(lab.fates(uplink(2 * group + 1, udp("10.0.0.1", destination))) ==
                    fmt::format("198.18.3.2 teid {} qfi 1", 100 + 2 * group + 2));
        }
    }
}
