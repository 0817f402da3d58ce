// What sessions take, and how they come back.
#include "bench/tables.hpp"

#include "bench/footprint.hpp"
#include "bench/loads.hpp"
#include <csignal>

namespace weft::lab {
namespace {

using namespace std::chrono_literals;
using pfcp::MessageType;

constexpr double megabyte = 1e6;

// Each session is modified and deleted as soon as it can be.
void churn(Trial& trial, const Population& sessions, std::uint32_t numbers, std::uint32_t cycles) {
    constexpr std::size_t window = 1024; // a deletion waits for a grace period
    Smf& smf = trial.smf;
    for (std::uint32_t i = 0; i < cycles; i++) {
        const std::uint32_t number = i % numbers;
        smf.start_establishment(sessions.rules(number), [&, number](const SessionAtUpf& session) {
            smf.start(MessageType::session_modification_request, session.seid,
                      sessions.handover_to(number + 1).ies,
                      [&smf, seid = session.seid](const pfcp::IeList&) {
                          smf.start(MessageType::session_deletion_request, seid, {});
                      });
        });
        smf.await_fewer_than(window);
    }
    smf.await_fewer_than(1);
}

} // namespace

void recovery_table(Bench& bench) {
    bench.start("from SIGKILL until the next agent answers",
                {{"sessions", "Sessions"}, {"seconds", "Seconds", 2}});
    const std::uint32_t count = bench.scaled(100'000);
    bench.note("{} sessions", count);
    Trial trial(bench.loop, {count});
    const Population& sessions = trial.install(Kind::plain, count);
    Samples times;
    for (unsigned round = 0; round < std::min(bench.options.rounds, 3U); round++) {
        std::ignore = trial.meter_for(
            {uplink(sessions), downlink(sessions)}); // so that there is usage to take over
        const auto start = Clock::now();
        trial.upf.restart(SIGKILL);
        trial.smf.start_heartbeat();
        trial.smf.await_fewer_than(1);
        times.push_back(seconds_since(start));
        if (trial.upf.status().at("sessions") != count) {
            fail("sessions were lost in a restart");
        }
    }
    bench.report.add_row({count, median(times)});
}

void memory_table(Bench& bench) {
    bench.start("all of the maps and of the agent's own, and so much for each session",
                {{"sessions", "Sessions"},
                 {"max_rules", "max_rules", 0, 14},
                 {"kernel_mb", "Kernel MB"},
                 {"agent_mb", "Agent MB"},
                 {"kernel_bytes", "Kernel bytes"},
                 {"agent_bytes", "Agent bytes"}});
    {
        const Trial idle(bench.loop, {.base_stations = 1});
        bench.report.add_row({0, "default", static_cast<double>(kernel_memory(idle.upf)) / megabyte,
                              static_cast<double>(agent_memory(idle.upf)) / megabyte, 0, 0});
    }
    const std::uint32_t count = bench.scaled(1'000'000);
    for (const bool is_fitted : {false, true}) {
        bench.note("{} sessions", count);
        Trial trial(bench.loop,
                    {.sessions = count,
                     .yaml = is_fitted ? fmt::format("max_rules: {}\n", count / 2 * 5) : ""});
        trial.install(Kind::plain, count);
        trial.wait(200ms);
        const auto kernel = static_cast<double>(kernel_memory(trial.upf));
        const auto agent = static_cast<double>(agent_memory(trial.upf));
        bench.report.add_row({count, is_fitted ? "2.5 a session" : "default", kernel / megabyte,
                              agent / megabyte, kernel / count, agent / count});
    }
}

void churn_table(Bench& bench) {
    bench.start("after so many establishments, modifications and deletions",
                {{"cycles", "Cycles"},
                 {"agent_mb", "Agent MB", 1},
                 {"kernel_mb", "Kernel MB", 1},
                 {"records", "Records in use"}});
    constexpr std::uint32_t steps = 4;
    constexpr std::uint32_t numbers = 50'000;
    const std::uint32_t cycles = bench.scaled(1'000'000) / steps;
    Trial trial(bench.loop, {});
    const Population& sessions = trial.reserve(Kind::plain, numbers);
    for (std::uint32_t step = 1; step <= steps; step++) {
        bench.note("{} cycles", step * cycles);
        churn(trial, sessions, numbers, cycles);
        trial.wait(500ms);
        std::uint64_t records = 0;
        for (const Json status = trial.upf.status(); const Json& entries : status.at("tables")) {
            records += entries.get<std::uint64_t>();
        }
        bench.report.add_row({step * cycles,
                              static_cast<double>(agent_memory(trial.upf)) / megabyte,
                              static_cast<double>(kernel_memory(trial.upf)) / megabyte, records});
    }
}

} // namespace weft::lab
