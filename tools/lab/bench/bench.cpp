#include "bench/bench.hpp"

#include <algorithm>

#include "base/error.hpp"
#include "bench/loads.hpp"
#include "smf/smf.hpp"

namespace weft::lab {
namespace {

double median(std::vector<double> values) {
    std::ranges::sort(values);
    return values.at(values.size() / 2);
}

void print_row(std::uint32_t sessions, const char* direction, const std::vector<double>& weft,
               const std::vector<double>& baseline) {
    std::vector<double> ratios(weft.size());
    std::ranges::transform(weft, baseline, ratios.begin(), std::divides());
    fmt::print("{:>9}  {:<9}{:>9.1f}{:>18.1f}{:>8.2f}\n", sessions, direction, median(weft),
               median(baseline), median(ratios));
    std::fflush(stdout);
}

std::vector<std::uint32_t> install_sessions(Smf& smf, std::uint32_t count) {
    std::vector<std::uint32_t> teids;
    for (const SessionAtUpf& session : smf.establish_many(
             count, [](std::size_t number) { return plain_session(bench_subscriber(number)); })) {
        teids.push_back(session.tunnels.at(uplink_pdr).teid);
    }
    return teids;
}

void measure_plain_sessions(const Testbed& testbed, std::uint32_t count, const Effort& effort) {
    const Upf upf(testbed.upf,
                  fmt::format("{}max_sessions: {}\n", Testbed::upf_yaml, std::max(count, 65536U)));
    Smf smf(testbed.smf, testbed.smf_n4, testbed.upf_n4);
    const std::vector<std::uint32_t> teids = install_sessions(smf, count);
    testbed.upf.run("ping -c 1 -w 5 198.18.3.2"); // so that both neighbours are resolved
    testbed.upf.run("ping -c 1 -w 5 198.18.6.2");
    const Loads loads(testbed);
    const Cleanup leave = testbed.upf.enter();
    const auto costs = PacketMeter(upf.pinned("weft_xdp").get(), teids)
                           .measure({loads.uplink(), loads.uplink_baseline(), loads.downlink(),
                                     loads.downlink_baseline()},
                                    effort);
    print_row(count, "uplink", costs[0], costs[1]);
    print_row(count, "downlink", costs[2], costs[3]);
}

} // namespace

void run_bench(EventLoop& loop, const BenchOptions& options) {
    const Testbed testbed(loop);
    testbed.upf.set_sysctl("ipv4/ip_forward", 1); // for the FIB forwarder
    fmt::print(
        "CPU time of the XDP program per 64-octet packet, without NIC or driver. Sessions are\n"
        "installed over PFCP and picked at random. Medians of {} rounds.\n\n"
        " Sessions  Direction  Weft ns  FIB forwarder ns   Ratio\n",
        options.effort.rounds);
    for (const std::uint32_t count : options.session_counts) {
        measure_plain_sessions(testbed, count, options.effort);
    }
}

} // namespace weft::lab
