#include "bench/trial.hpp"

#include "base/error.hpp"

namespace weft::lab {
namespace {

// Returns the agent's configuration. Its flood limit is checked on every broadcast, but never
// reached.
std::string set_up(const Testbed& testbed, const TrialSettings& settings) {
    add_base_stations(testbed, settings.base_stations);
    testbed.upf.set_sysctl("ipv4/ip_forward", 1); // for the baselines
    for (const char* neighbour : {"198.18.3.2", "198.18.6.2", "2001:db8:6::2"}) {
        testbed.upf.run(fmt::format("ping -c 1 -w 5 {}", neighbour)); // to resolve it
    }
    return fmt::format("{}max_sessions: {}\nflood_limit: 10000000\n{}", Testbed::upf_yaml,
                       std::max(settings.sessions, 65536U), settings.yaml);
}

} // namespace

Trial::Trial(EventLoop& loop, const TrialSettings& settings)
    : testbed(loop), upf(testbed.upf, set_up(testbed, settings)),
      smf(testbed.smf, testbed.smf_n4, testbed.upf_n4), base_stations_(settings.base_stations) {}

Population& Trial::reserve(Kind kind, std::uint32_t size) {
    return populations_.emplace_back(
        Population{kind, std::exchange(next_number_, next_number_ + size), base_stations_});
}

const Population& Trial::install(Kind kind, std::uint32_t size) {
    Population& population = reserve(kind, size);
    for (SessionAtUpf& session :
         smf.establish_many(size, std::bind_front(&Population::rules, &population))) {
        const std::uint32_t index = population.size();
        population.teids.push_back(kind == Kind::smf_teid ? population.subscriber(index).uplink.teid
                                                          : session.tunnels.at(uplink_pdr).teid);
        population.seids.push_back(session.seid);
        if (kind == Kind::ethernet_member) {
            smf.modify(session, RuleIes().preload(first_mac + index));
        }
    }
    return population;
}

std::unique_ptr<PacketMeter> Trial::meter_for(std::vector<Load> loads) const {
    wait(std::chrono::milliseconds(200)); // until the last rules have settled
    const Cleanup leave = testbed.upf.enter();
    return std::make_unique<PacketMeter>(upf.pinned("weft_xdp").get(), std::move(loads));
}

std::vector<Samples> Trial::measure(std::vector<Load> loads, unsigned rounds) const {
    const auto meter = meter_for(std::move(loads));
    const Cleanup leave = testbed.upf.enter();
    return meter->measure(rounds);
}

} // namespace weft::lab
