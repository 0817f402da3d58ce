// What a packet costs.
#include "bench/tables.hpp"

#include "bench/flood_meter.hpp"
#include "bench/loads.hpp"
#include <barrier>
#include <future>

namespace weft::lab {
namespace {

void start_comparison(Bench& bench, const char* caption, Column count, const char* baseline) {
    bench.start(caption, {count,
                          {"traffic", "Traffic", 0, 30},
                          {"ns", "ns", 1},
                          {"baseline_ns", baseline, 1},
                          {"ratio", "Ratio", 2}});
}

void compare(Bench& bench, std::uint32_t count, const std::string& traffic, const Samples& weft,
             const Samples& baseline) {
    bench.report.add_row(
        {count, traffic, median(weft), median(baseline), median(ratio_of(weft, baseline))});
}

// The packets a microsecond of these CPUs together, each with its meter.
double rate_of(const Trial& trial, std::span<const std::unique_ptr<PacketMeter>> meters,
               std::span<const int> cpus, std::size_t load) {
    std::barrier together(static_cast<std::ptrdiff_t>(meters.size()));
    std::vector<std::future<double>> rates;
    rates.reserve(meters.size());
    for (std::size_t i = 0; i < meters.size(); i++) {
        rates.push_back(std::async(std::launch::async, [&, i] {
            const Cleanup step_out([&] { together.arrive_and_drop(); });
            const Cleanup leave = trial.testbed.upf.enter();
            const Cleanup unpin = pin_to_cpu(cpus[i]);
            meters[i]->warm_up(load);
            together.arrive_and_wait();
            const double whole = meters[i]->time_whole(load);
            together.arrive_and_wait();
            return 1000 / (whole - meters[i]->time_driver(load));
        }));
    }
    double sum = 0;
    for (std::future<double>& rate : rates) {
        sum += rate.get();
    }
    return sum;
}

} // namespace

void plain_table(Bench& bench) {
    start_comparison(bench, "CPU time of the XDP program per packet, without NIC or driver",
                     {"sessions", "Sessions"}, "FIB forwarder ns");
    const unsigned rounds = bench.options.rounds;
    for (const std::uint32_t count : bench.options.session_counts) {
        for (const Kind kind : {Kind::plain, Kind::smf_teid}) {
            bench.note("{} sessions", count);
            Trial trial(bench.loop, {count});
            const Population& sessions = trial.install(kind, count);
            if (kind == Kind::smf_teid) {
                const auto costs = trial.measure({uplink(sessions), uplink_baseline()}, rounds);
                compare(bench, count, "uplink, SMF's TEIDs", costs[0], costs[1]);
                continue;
            }
            const auto costs =
                trial.measure({uplink(sessions), uplink_baseline(), downlink(sessions),
                               downlink_baseline(), bare_redirect(), counting_redirect(count)},
                              rounds);
            if (count == bench.options.session_counts.front()) {
                compare(bench, 0, "a bare redirect", costs[4], costs[1]);
            }
            compare(bench, count, "a counter and a redirect", costs[5], costs[1]);
            compare(bench, count, "downlink", costs[2], costs[3]);
            compare(bench, count, "uplink", costs[0], costs[1]);
        }
    }
}

void shapes_table(Bench& bench) {
    start_comparison(bench, "other sessions, beside as many plain ones", {"sessions", "Sessions"},
                     "Plain ns");
    for (const std::uint32_t count : {1U, bench.scaled(10'000), bench.scaled(100'000)}) {
        bench.note("{} sessions of each shape", count);
        Trial trial(bench.loop, {6 * count});
        const Population& plain = trial.install(Kind::plain, count);
        std::vector<Load> loads{uplink(plain), downlink(plain)};
        std::vector<std::string> names;
        const auto add = [&](const char* name, const Population& sessions, Flow flow) {
            names.emplace_back(name);
            loads.insert(loads.end(), {uplink(sessions, flow), downlink(sessions, flow)});
        };
        add("IPv6 UE", trial.install(Kind::ipv6_ue, count), Flow::usual);
        add("IPv6 transport", trial.install(Kind::ipv6_transport, count), Flow::usual);
        add("free5GC", trial.install(Kind::free5gc, count), Flow::usual);
        const Population& filtered = trial.install(Kind::filtered, count);
        add("past 8 filters", filtered, Flow::usual);
        add("by the 8th filter", filtered, Flow::second);
        const auto costs = trial.measure(loads, bench.options.rounds);
        for (std::size_t i = 2; i < costs.size(); i++) {
            compare(bench, count, names[(i / 2) - 1] + (i % 2 == 0 ? ", uplink" : ", downlink"),
                    costs[i], costs[i % 2]);
        }
    }
}

void cores_table(Bench& bench) {
    bench.start("packets a microsecond of the program alone", {{"traffic", "Traffic", 0, 30},
                                                               {"one_core", "One core", 1},
                                                               {"two_cores", "Two cores", 1},
                                                               {"ratio", "Ratio", 2}});
    const std::vector<int> cpus = usable_cpus();
    if (cpus.size() < 2) {
        bench.note("left out, since there is one CPU");
        return;
    }
    const std::uint32_t each = bench.scaled(5000);
    bench.note("{} sessions on each core", each);
    Trial trial(bench.loop, {});
    const Population& shared = trial.install(Kind::plain, 1);
    std::vector<std::unique_ptr<PacketMeter>> meters;
    for (int core = 0; core < 2; core++) {
        const Population& own = trial.install(Kind::plain, each);
        meters.push_back(trial.meter_for(
            {uplink(own), downlink(own), uplink(shared), downlink(shared), uplink_baseline()}));
    }
    for (std::size_t load = 0;
         const char* name : {"separate sessions, uplink", "separate sessions, downlink",
                             "one session, uplink", "one session, downlink", "FIB forwarder"}) {
        std::array<Samples, 2> rates; // of one core, and of two
        for (unsigned round = 0; round < bench.options.rounds; round++) {
            // The two need not be equally fast, above all on a shared host.
            const auto alone = [&](std::size_t core) {
                return rate_of(trial, std::span(meters).subspan(core, 1),
                               std::span(cpus).subspan(core), load);
            };
            rates[0].push_back((alone(0) + alone(1)) / 2);
            rates[1].push_back(rate_of(trial, meters, cpus, load));
        }
        bench.report.add_row(
            {name, median(rates[0]), median(rates[1]), median(ratio_of(rates[1], rates[0]))});
        load++;
    }
}

void switching_table(Bench& bench) {
    start_comparison(bench, "from member to member of a VN group, beside as many plain sessions",
                     {"members", "Members"}, "Uplink + downlink ns");
    for (const std::uint32_t members : {2U, bench.scaled(1000)}) {
        bench.note("{} members", members);
        Trial trial(bench.loop, {});
        const Population& plain = trial.install(Kind::plain, members);
        const auto costs = trial.measure({uplink(plain), downlink(plain),
                                          switched(trial.install(Kind::ip_member, members)),
                                          switched(trial.install(Kind::ethernet_member, members))},
                                         bench.options.rounds);
        compare(bench, members, "IP", costs[2], sum_of(costs[0], costs[1]));
        compare(bench, members, "Ethernet", costs[3], sum_of(costs[0], costs[1]));
    }
}

void mobility_table(Bench& bench) {
    start_comparison(bench, "from N9 to N3, and down a split session to either node",
                     {"sessions", "Sessions"}, "Plain downlink ns");
    for (const std::uint32_t count : {1U, bench.scaled(10'000)}) {
        bench.note("{} sessions", count);
        Trial trial(bench.loop, {});
        const Population& split = trial.install(Kind::split, count);
        const auto costs = trial.measure({downlink(trial.install(Kind::plain, count)),
                                          relayed(trial.install(Kind::relay, count)),
                                          downlink(split), downlink(split, Flow::second)},
                                         bench.options.rounds);
        compare(bench, count, "relay", costs[1], costs[0]);
        compare(bench, count, "master", costs[2], costs[0]);
        compare(bench, count, "secondary", costs[3], costs[0]);
    }
}

void broadcast_table(Bench& bench) {
    start_comparison(bench, "time per copy, with its way across a veth", {"receivers", "Receivers"},
                     "Linux bridge ns");
    for (const std::uint32_t receivers : {10, 100, 1000}) {
        if (bench.options.is_quick && receivers > 10) {
            break;
        }
        bench.note("{} receivers", receivers);
        const Host bridge(bench.loop);
        make_bridge(bridge, receivers);
        Trial trial(bench.loop, {.base_stations = 1});
        const Testbed& testbed = trial.testbed;
        // As at the bridge's ports, copies wait in the kernel's backlog and end at the first check.
        testbed.ran.run("ethtool -K eth0 gro off");
        testbed.upf.run("ip neighbour replace 198.18.3.2 lladdr 02:00:00:00:00:99 dev n3");
        const auto flood_in = [&](Kind kind) {
            return Flood{testbed.ran, "eth0", "eth0", broadcast(trial.install(kind, receivers + 1)),
                         receivers};
        };
        const auto costs = measure_floods({flood_in(Kind::ip_member),
                                           flood_in(Kind::ethernet_member),
                                           {bridge, "in", "out", broadcast_frame(), receivers}},
                                          bench.options.rounds);
        compare(bench, receivers, "IP", costs[0], costs[2]);
        compare(bench, receivers, "Ethernet", costs[1], costs[2]);
    }
}

} // namespace weft::lab
