// How fast the agent serves PFCP.
#include "bench/tables.hpp"

#include "bench/footprint.hpp"

namespace weft::lab {
namespace {

using namespace std::chrono_literals;
using pfcp::IeType;
using pfcp::MessageType;

constexpr std::size_t window = 64; // of requests under way

// Returns how many a second are answered.
double rate_of(Smf& smf, std::uint32_t count, const std::function<void(std::uint32_t)>& start) {
    const auto began = Clock::now();
    for (std::uint32_t i = 0; i < count; i++) {
        start(i);
        smf.await_fewer_than(window);
    }
    smf.await_fewer_than(1);
    return count / seconds_since(began);
}

// Each round establishes a batch of sessions beside the resident ones, and deletes it again.
class BusyAgent {
public:
    BusyAgent(const Bench& bench, std::uint32_t resident)
        : trial_(bench.loop, {resident + bench.scaled(5000)}) {
        trial_.install(Kind::plain, resident);
        const Population& guests = trial_.reserve(Kind::plain, bench.scaled(5000));
        while (requests_.size() < bench.scaled(5000)) {
            requests_.push_back(guests.rules(requests_.size()));
        }
    }

    void run_round() {
        Smf& smf = trial_.smf;
        std::vector<std::uint64_t> seids;
        establishments.push_back(rate_of(smf, requests_.size(), [&](std::uint32_t i) {
            smf.start_establishment(
                requests_[i], [&](const SessionAtUpf& session) { seids.push_back(session.seid); });
        }));
        heartbeats.push_back(
            rate_of(smf, requests_.size(), [&](std::uint32_t) { smf.start_heartbeat(); }));
        for (const std::uint64_t seid : seids) {
            smf.start(MessageType::session_deletion_request, seid, {});
            smf.await_fewer_than(16 * window);
        }
        smf.await_fewer_than(1);
        trial_.wait(100ms);
    }

    Samples establishments;
    Samples heartbeats;

private:
    Trial trial_;
    std::vector<RuleIes> requests_;
};

// A route of a group's N19 session.
PdrSpec route_to(const IpAddress& member, std::uint16_t id) {
    return {.id = id,
            .source = Interface::internal,
            .network = "large",
            .ue = {to_ue({member})},
            .far = 2};
}

// The agent's CPU time for one change, in microseconds, with what it does afterwards.
double cost_of(const Bench& bench, const Trial& trial,
               const std::function<void(std::uint32_t)>& change) {
    const std::uint32_t changes = 2 * bench.scaled(200);
    trial.wait(100ms);
    const double before = cpu_microseconds(trial.upf);
    for (std::uint32_t i = 0; i < changes; i++) {
        change(i);
    }
    trial.wait(50ms);
    return (cpu_microseconds(trial.upf) - before) / changes;
}

std::array<double, 2> member_costs(const Bench& bench, std::uint32_t members) {
    Trial trial(bench.loop, {});
    const Population& group = trial.install(Kind::ip_member, members);
    SessionAtUpf middle{group.seids[members / 2]};
    const double move = cost_of(
        bench, trial, [&](std::uint32_t i) { trial.smf.modify(middle, group.handover_to(i + 1)); });
    SessionAtUpf guest;
    return {move, cost_of(bench, trial, [&](std::uint32_t i) {
                if (i % 2 == 0) {
                    guest = trial.smf.establish(group.rules(members));
                } else {
                    trial.smf.release(guest);
                }
            })};
}

double route_cost(const Bench& bench, std::uint16_t routes) {
    constexpr std::uint16_t per_request = 500;
    Trial trial(bench.loop, {.base_stations = 1});
    const IpAddress first = address("198.19.0.0");
    SessionAtUpf session = trial.smf.establish(
        RuleIes()
            .create(
                PdrSpec{.id = 1, .source = Interface::core, .tunnel = chosen_by_upf(), .far = 1})
            .create(FarSpec{.id = 1, .destination = Interface::internal, .network = "large"})
            .create(FarSpec{.id = 2,
                            .tunnel = {{address("198.18.3.2"), 1}},
                            .interface_type = {{pfcp::InterfaceType::n19}}}));
    for (std::uint16_t id = 2; id <= routes;) {
        RuleIes more;
        for (std::uint16_t i = 0; i < per_request && id <= routes; i++, id++) {
            more.create(route_to(first + id, id));
        }
        trial.smf.modify(session, more);
    }
    const std::uint16_t id = routes / 2;
    return cost_of(bench, trial, [&](std::uint32_t i) {
        trial.smf.modify(session, i % 2 == 0 ? RuleIes().remove_pdr(id)
                                             : RuleIes().create(route_to(first + id, id)));
    });
}

} // namespace

void control_table(Bench& bench) {
    bench.start("requests a second, with the store on", {{"resident", "Resident sessions"},
                                                         {"establishments", "Establishments"},
                                                         {"heartbeats", "Heartbeats"},
                                                         {"ratio", "Ratio to the first row", 2}});
    const std::array residents{bench.scaled(10'000), bench.scaled(1'000'000)};
    bench.note("{} sessions beside {}", residents[1], residents[0]);
    std::array agents{BusyAgent(bench, residents[0]), BusyAgent(bench, residents[1])};
    for (unsigned round = 0; round < bench.options.rounds; round++) {
        std::ranges::for_each(agents, &BusyAgent::run_round);
    }
    for (std::size_t i = 0; i < agents.size(); i++) {
        const BusyAgent& agent = agents.at(i);
        bench.report.add_row({residents.at(i), median(agent.establishments),
                              median(agent.heartbeats),
                              median(ratio_of(agent.establishments, agents[0].establishments))});
    }
}

void modification_table(Bench& bench) {
    bench.start("time to the response, for handovers at a steady rate",
                {{"sessions", "Sessions"},
                 {"per_second", "A second"},
                 {"median_ms", "Median ms", 2},
                 {"p99_ms", "p99 ms", 2},
                 {"longest_ms", "Longest ms", 2}});
    const std::uint32_t count = bench.scaled(100'000);
    const std::uint32_t rate = bench.scaled(5000);
    bench.note("{} sessions", count);
    Trial trial(bench.loop, {count});
    const Population& sessions = trial.install(Kind::plain, count);
    trial.wait(200ms);
    std::mt19937 random(std::random_device{}());
    Samples times;
    const auto start = Clock::now();
    for (auto due = start; due < start + bench.scaled(10s); due += Clock::duration(1s) / rate) {
        const std::uint32_t session = random() % count;
        const RuleIes request = sessions.handover_to(random() % count);
        bench.loop.run_until([due] { return Clock::now() >= due; }, due - Clock::now());
        trial.smf.start(MessageType::session_modification_request, sessions.seids[session],
                        request.ies, [&times, sent = Clock::now()](const pfcp::IeList&) {
                            times.push_back(1000 * seconds_since(sent));
                        });
    }
    trial.smf.await_fewer_than(1);
    bench.report.add_row({count, static_cast<double>(times.size()) / seconds_since(start),
                          median(times), percentile(times, 99), percentile(times, 100)});
}

void groups_table(Bench& bench) {
    bench.start("the agent's CPU time for one change to a VN group", {{"change", "Change", 0, 30},
                                                                      {"small", "Small"},
                                                                      {"small_us", "Its us"},
                                                                      {"large", "Large"},
                                                                      {"large_us", "Its us"},
                                                                      {"ratio", "Ratio", 2}});
    bench.note("members");
    const auto few = member_costs(bench, 10);
    const auto many = member_costs(bench, 1000);
    bench.report.add_row({"a member moves", 10, few[0], 1000, many[0], many[0] / few[0]});
    bench.report.add_row({"a member joins or leaves", 10, few[1], 1000, many[1], many[1] / few[1]});
    bench.note("PDRs");
    const std::uint16_t routes = bench.options.is_quick ? 2000 : 10'000;
    const double small = route_cost(bench, 1000);
    const double large = route_cost(bench, routes);
    bench.report.add_row({"a group session's PDR", 1000, small, routes, large, large / small});
}

void reports_table(Bench& bench) {
    bench.start("every session reports periodically, while heartbeats are timed",
                {{"sessions", "Sessions"},
                 {"period_s", "Period s"},
                 {"reports", "Reports"},
                 {"missed", "Missed"},
                 {"latest_s", "Latest s", 2},
                 {"heartbeat_p99_ms", "Heartbeat p99 ms", 2},
                 {"heartbeat_longest_ms", "Longest ms", 2}});
    constexpr std::uint32_t periods = 3;
    const std::uint32_t count = bench.scaled(100'000);
    const std::uint32_t period = bench.options.is_quick ? 1 : 10;
    bench.note("{} sessions for {} periods", count, periods);
    Trial trial(bench.loop, {count});
    const Population& sessions = trial.reserve(Kind::plain, count);
    std::vector<Clock::time_point> starts(count);
    std::vector<std::uint32_t> next_numbers(count);
    std::uint32_t reports = 0;
    double latest = 0;
    trial.smf.on_usage = [&](std::uint64_t session, const pfcp::IeList& report) {
        std::uint32_t& next = next_numbers.at(session - 1);
        if (next < periods && report.mandatory<std::uint32_t>(IeType::ur_seqn) == next) {
            reports++;
            latest = std::max(latest, seconds_since(starts[session - 1]) - (++next * period));
        }
    };
    trial.smf.establish_many(count, [&](std::size_t i) {
        Subscriber subscriber = sessions.subscriber(i);
        subscriber.report_period = period;
        starts[i] = Clock::now();
        return plain_session(subscriber);
    });

    Samples heartbeats;
    const Cleanup timer = bench.loop.every(5ms, [&] {
        trial.smf.start_heartbeat([&heartbeats, sent = Clock::now()](const pfcp::IeList&) {
            heartbeats.push_back(1000 * seconds_since(sent));
        });
    });
    bench.loop.run_until([&] { return reports == periods * count; },
                         std::chrono::seconds((periods * period) + period - 1) + 900ms);
    bench.report.add_row({count, period, reports, (periods * count) - reports, latest,
                          percentile(heartbeats, 99), percentile(heartbeats, 100)});
}

} // namespace weft::lab
