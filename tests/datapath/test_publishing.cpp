// Changing the maps under traffic, running out of room, and giving it back.
#include <atomic>
#include <set>
#include <thread>

#include "datapath/subscribers.hpp"

using namespace weft;
using namespace weft::test;

namespace {

Bytes to_ue_number(std::uint32_t number) {
    return ethernet(udp("192.0.2.9", (ip("10.0.0.0") + number).text()));
}

Subscriber ipv4_ue(std::uint32_t number) {
    Subscriber subscriber = ue(number);
    subscriber.addresses.ipv6.reset();
    return subscriber;
}

} // namespace

TEST_CASE("a packet sees the old rules or the new, never a mix and never none") {
    Rig rig;
    Established session = rig.smf.establish(plain_session(ue(1)));
    std::set<std::string> seen;
    std::atomic<int> packets = 0;
    std::jthread traffic([&](const std::stop_token& stop) {
        for (; !stop.stop_requested(); packets++) {
            seen.insert(rig.run_uncounted(to_ue_number(1)).fate);
        }
    });
    for (int i = 0; i < 3000; i++) {
        const bool moved = i % 2 == 0;
        rig.smf.modify(session, RuleIes()
                                    .update(moved ? to_base_station(2, 5, "2001:db8:3::3")
                                                  : to_base_station(2, 101))
                                    .update(QerSpec{.id = 1, .qfi = moved ? 2 : 1}));
        if (i % 301 == 0) {
            rig.settle();
            for (const int before = packets; packets < before + 2;) {
                std::this_thread::yield();
            }
        }
        rig.loop.run_until([] { return false; }, std::chrono::microseconds(20));
    }
    traffic.request_stop();
    traffic.join();
    CHECK(seen == std::set<std::string>{"198.18.3.2 teid 101 qfi 1", "2001:db8:3::3 teid 5 qfi 2"});
    CHECK(rig.traffic(session, 2).passed.packets == static_cast<__u64>(packets));
}

TEST_CASE("a table that fills up refuses whole sessions, serves the rest, and empties completely") {
    Rig rig({.slots = 1024});
    std::vector<Established> sessions;
    std::string answer;
    // Far apart, so that the keys collide as random ones would.
    const auto number_of = [](std::size_t index) {
        return static_cast<std::uint32_t>((index * index * 37) + 1);
    };
    while ((answer = answer_to([&] {
                sessions.push_back(
                    rig.smf.establish(plain_session(ipv4_ue(number_of(sessions.size())))));
            })) == "accepted") {
    }
    CHECK(answer == "75");
    CHECK(sessions.size() > 1024 / 2 * 9 / 10);
    CHECK(rig.store.chains().keys_in_use() == 2 * sessions.size());

    for (std::size_t i = 0; i < sessions.size(); i += 2) {
        rig.smf.erase(sessions[i]);
    }
    for (std::size_t i = 0; i <= sessions.size(); i++) {
        const bool is_there = i % 2 == 1 && i < sessions.size();
        REQUIRE(rig.fate(to_ue_number(number_of(i))) ==
                (is_there ? fmt::format("198.18.3.2 teid {} qfi 1", 100 + number_of(i)) : "pass"));
    }
    rig.smf.sessions.release(2, {});
    rig.settle();
    CHECK(rig.store.chains().keys_in_use() == 0);
    CHECK(rig.store.chains().steps_in_use() == 0);
    CHECK(rig.store.meters().in_use() == 0);
    CHECK(rig.topology.paths().keys().empty());
    CHECK(std::ranges::none_of(rig.object.slots, [](const weft_slot& slot) {
        return slot.passed != 0 || slot.head != 0;
    }));
}

TEST_CASE("a plain session needs no steps, but while it changes or shares a key") {
    Rig rig;
    Established session = rig.smf.establish(plain_session(ipv4_ue(1)));
    const auto steps = [&] {
        rig.settle();
        return rig.store.chains().steps_in_use();
    };
    CHECK(rig.store.chains().steps_in_use() == 0);
    CHECK(rig.fate(uplink(1, udp("10.0.0.2", "192.0.2.9"))) == "drop spoofed_source");

    rig.smf.modify(session, RuleIes().update(to_base_station(2, 55)));
    CHECK(rig.store.chains().steps_in_use() == 1);
    CHECK(steps() == 0);
    CHECK(rig.fate(to_ue_number(1)) == "198.18.3.2 teid 55 qfi 1");

    Subscriber rival = ipv4_ue(2);
    rival.addresses = ipv4_ue(1).addresses;
    const Established newer = rig.smf.establish(plain_session(rival));
    CHECK(steps() == 2);
    rig.smf.erase(newer);
    CHECK(steps() == 0);
    CHECK(rig.fate(to_ue_number(1)) == "198.18.3.2 teid 55 qfi 1");
}

TEST_CASE("sessions with the same filters share a sieve, and others spill into further chunks") {
    Rig rig;
    const auto establish = [&](std::uint32_t number, std::uint32_t port) {
        const std::string flow = fmt::format("permit out udp from any {} to assigned", port);
        rig.smf.establish(filtered_session(ipv4_ue(number), {flow}, 2));
    };
    for (std::uint32_t number = 1; number <= 50; number++) {
        establish(number, 7);
    }
    CHECK(rig.store.chains().sieves_in_use() == 2); // one for each direction

    const std::uint32_t last = 100 + (WEFT_CHUNK_OCTETS / sizeof(weft_sieve) / 2);
    for (std::uint32_t number = 51; number <= last; number++) {
        establish(number, number);
    }
    for (const std::uint32_t number : {51U, last}) {
        const std::string address = (ip("10.0.0.0") + number).text();
        for (const auto& [port, qfi] : {std::pair(number, 2), {number + 1, 1}}) {
            CHECK(rig.fate(ethernet(udp("192.0.2.9", address, port, 9))) ==
                  fmt::format("198.18.3.2 teid {} qfi {}", 100 + number, qfi));
        }
    }
    rig.smf.sessions.release(2, {});
    rig.settle();
    CHECK(rig.store.chains().sieves_in_use() == 0);
}

TEST_CASE("a pool finds a run of indices among its gaps") {
    Rig rig;
    datapath::IndexPool pool(rig.grace, 1, 20);
    while (pool.available() > 0) {
        pool.take();
    }
    for (const std::uint32_t index : {2, 4, 5, 9, 10, 11, 18, 19}) {
        pool.free(index);
    }
    pool.seek_run(3);
    CHECK(std::array{pool.take(), pool.take(), pool.take()} == std::array{9U, 10U, 11U});
    pool.seek_run(3); // there is none, so any will do
    CHECK(std::set{pool.take(), pool.take(), pool.take()}.size() == 3);
}

TEST_CASE("steps spill into further chunks") {
    Rig rig;
    const std::string ports = " 1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16";
    std::uint32_t count = 0;
    while (rig.store.chains().steps_in_use() < 2UL * WEFT_CHUNK_RECORDS) {
        Established session = rig.smf.establish(plain_session(ue(++count)));
        rig.smf.modify(session,
                       offloaded_flow(ue(count),
                                      fmt::format("permit out udp from any{0} to any{0}", ports), 2,
                                      {ip("198.18.3.3"), count}));
    }
    for (std::uint32_t number = 1; number <= count; number++) {
        REQUIRE(rig.fate(ethernet(udp("192.0.2.9", (ip("10.0.0.0") + number).text(), 16, 16))) ==
                fmt::format("198.18.3.3 teid {} qfi 2", number));
    }
}

TEST_CASE("one address, two sessions") {
    Rig rig;
    Established older = rig.smf.establish(plain_session(ue(1)));
    Subscriber rival = ue(2);
    rival.addresses = ue(1).addresses;

    CHECK(answer_to([&] { rig.smf.establish(plain_session(rival), 3); }) == "73 PDR 2");
    CHECK(rig.fate(uplink(2, udp("10.0.0.1", "192.0.2.9"))) == "drop unknown_teid");
    CHECK(answer_to([&] { rig.smf.establish(plain_session(ue(1))); }) == "73 PDR 1");

    const Established newer = rig.smf.establish(plain_session(rival));
    rig.smf.modify(older, RuleIes().update(to_base_station(2, 55)));
    rig.settle();
    CHECK(rig.fate(to_ue_number(1)) == "198.18.3.2 teid 102 qfi 1");
    SECTION("the older one's end leaves the address to the newer") {
        rig.smf.erase(older);
        CHECK(rig.fate(to_ue_number(1)) == "198.18.3.2 teid 102 qfi 1");
    }
    SECTION("the newer one's end gives it back") {
        rig.smf.erase(newer);
        CHECK(rig.fate(to_ue_number(1)) == "198.18.3.2 teid 55 qfi 1");
    }
}

TEST_CASE("a meter counts on past 32 bits") {
    Rig rig;
    const Established session = rig.smf.establish(plain_session(ipv4_ue(1)));
    constexpr __u64 start = 0xfffffff0;
    const std::uint32_t meter = rig.store.meters_of(session.seid).back().index;
    const datapath::MappedArray<weft_account> accounts(
        rig.object.first_chunk(datapath::Chunked::accounts), WEFT_CHUNK_RECORDS);
    accounts[rig.object.links[meter].account].recent_bytes = start;
    rig.object.slots[meter].meter.bytes = start;
    const Bytes frame = to_ue_number(1);
    std::ignore = rig.run_uncounted(frame);
    CHECK(rig.traffic(session, 2).passed.packets == 1);
    CHECK(rig.traffic(session, 2).passed.bytes == start + frame.size() - ethernet_header);
}
