#include "bench/bench.hpp"

#include <algorithm>

#include "base/error.hpp"
#include "bench/flood_meter.hpp"
#include "bench/loads.hpp"

namespace weft::lab {
namespace {

void print_heading(const char* caption, const char* count, const char* baseline) {
    fmt::print("\n{}\n{:>9}  {:<9}{:>9}{:>22}{:>8}\n", caption, count, "Traffic", "Weft ns",
               baseline, "Ratio");
}

void print_row(std::uint32_t count, const char* traffic, const Samples& weft,
               const Samples& baseline) {
    fmt::print("{:>9}  {:<9}{:>9.1f}{:>22.1f}{:>8.2f}\n", count, traffic, median(weft),
               median(baseline), median(ratio_of(weft, baseline)));
    std::fflush(stdout);
}

// A fresh agent. Its flood limit is checked on every broadcast, but never reached.
struct Trial {
    Trial(const Testbed& testbed, std::uint32_t sessions)
        : testbed(testbed),
          upf(testbed.upf, fmt::format("{}max_sessions: {}\nflood_limit: 10000000\n",
                                       Testbed::upf_yaml, std::max(sessions, 65536U))),
          smf(testbed.smf, testbed.smf_n4, testbed.upf_n4), loads(testbed, smf) {}

    [[nodiscard]] std::vector<Samples> measure(const std::vector<Load>& offered,
                                               unsigned rounds) const {
        for (const char* neighbour : {"198.18.3.2", "198.18.3.3", "198.18.6.2"}) {
            testbed.upf.run(fmt::format("ping -c 1 -w 5 {}", neighbour)); // to resolve it
        }
        const Cleanup leave = testbed.upf.enter();
        return PacketMeter(upf.pinned("weft_xdp").get(), loads.teids).measure(offered, rounds);
    }

    const Testbed& testbed;
    Upf upf;
    Smf smf;
    Loads loads;
};

void plain_table(EventLoop& loop, const BenchOptions& options) {
    const Testbed testbed(loop);
    testbed.upf.set_sysctl("ipv4/ip_forward", 1); // for the FIB forwarder
    print_heading("CPU time of the XDP program per packet, without NIC or driver:", "Sessions",
                  "FIB forwarder ns");
    for (const std::uint32_t count : options.session_counts) {
        Trial trial(testbed, count);
        Loads& loads = trial.loads;
        const Population plain = loads.install(Kind::plain, count);
        const auto costs = trial.measure({loads.uplink(plain), loads.uplink_baseline(),
                                          loads.downlink(plain), loads.downlink_baseline()},
                                         options.rounds);
        print_row(count, "uplink", costs[0], costs[1]);
        print_row(count, "downlink", costs[2], costs[3]);
    }
}

void switching_table(EventLoop& loop, const BenchOptions& options) {
    const Testbed testbed(loop);
    print_heading("The same from member to member of a VN group, beside as many plain sessions:",
                  "Members", "Uplink + downlink ns");
    for (const std::uint32_t members : {2, 1000}) {
        Trial trial(testbed, 3 * members);
        Loads& loads = trial.loads;
        const Population plain = loads.install(Kind::plain, members);
        const Population ip = loads.install(Kind::ip_member, members);
        const Population ethernet = loads.install(Kind::ethernet_member, members);
        const auto costs = trial.measure({loads.uplink(plain), loads.downlink(plain),
                                          loads.switched(ip), loads.switched(ethernet)},
                                         options.rounds);
        print_row(members, "IP", costs[2], sum_of(costs[0], costs[1]));
        print_row(members, "Ethernet", costs[3], sum_of(costs[0], costs[1]));
    }
}

void mobility_table(EventLoop& loop, const BenchOptions& options) {
    const Testbed testbed(loop);
    print_heading("The same from N9 to N3, and down a split session to either node:", "Sessions",
                  "Plain downlink ns");
    for (const std::uint32_t count : {1, 10'000}) {
        Trial trial(testbed, 3 * count);
        Loads& loads = trial.loads;
        const Population plain = loads.install(Kind::plain, count);
        const Population relays = loads.install(Kind::relay, count);
        const Population split = loads.install(Kind::split, count);
        const auto costs = trial.measure({loads.downlink(plain), loads.relayed(relays),
                                          loads.split(split, false), loads.split(split, true)},
                                         options.rounds);
        print_row(count, "relay", costs[1], costs[0]);
        print_row(count, "master", costs[2], costs[0]);
        print_row(count, "secondary", costs[3], costs[0]);
    }
}

void broadcast_table(EventLoop& loop, const BenchOptions& options) {
    print_heading("Time per copy of a broadcast, with its way across a veth:", "Receivers",
                  "Linux bridge ns");
    for (const std::uint32_t receivers : {10, 100, 1000}) {
        const Host bridge(loop);
        make_bridge(bridge, receivers);
        const Testbed testbed(loop);
        Trial trial(testbed, 2 * (receivers + 1));
        // As at the bridge's ports, copies wait in the kernel's backlog and end at the first check.
        testbed.ran.run("ethtool -K eth0 gro off");
        testbed.upf.run("ip neighbour replace 198.18.3.2 lladdr 02:00:00:00:00:99 dev n3");
        const auto flood_in = [&](Kind kind) {
            return Flood{testbed.ran, "eth0", "eth0",
                         trial.loads.broadcast(trial.loads.install(kind, receivers + 1)),
                         receivers};
        };
        const auto costs = measure_floods({flood_in(Kind::ip_member),
                                           flood_in(Kind::ethernet_member),
                                           {bridge, "in", "out", broadcast_frame(), receivers}},
                                          options.rounds);
        print_row(receivers, "IP", costs[0], costs[2]);
        print_row(receivers, "Ethernet", costs[1], costs[2]);
    }
}

} // namespace

void run_bench(EventLoop& loop, const BenchOptions& options) {
    fmt::print(
        "Sessions are installed over PFCP and picked at random. User packets have 64 octets.\n"
        "Each figure is the median of {} rounds.\n",
        options.rounds);
    for (const auto& [name, table] : {std::pair("plain", &plain_table),
                                      {"switching", &switching_table},
                                      {"mobility", &mobility_table},
                                      {"broadcast", &broadcast_table}}) {
        if (std::ranges::count(options.tables, name) > 0) {
            table(loop, options);
        }
    }
}

} // namespace weft::lab
