// Live rates, and the busiest sessions.
#include <fmt/format.h>
#include <thread>
#include <unistd.h>
#include <unordered_map>

#include "commands.hpp"
#include "table.hpp"

namespace weft::ctl {
namespace {

using Clock = std::chrono::steady_clock;

struct Counts {
    Clock::time_point time;
    std::array<double, 4> values; // packets and octets up, and down
};
using Reading = std::unordered_map<std::uint64_t, Counts>;

Reading read_sessions(const Context& context) {
    Reading reading;
    context.agent.for_each({{"command", "traffic"}}, [&](const Json& row) {
        reading[row[0]] = {Clock::now(), {row[1], row[2], row[3], row[4]}};
    });
    return reading;
}

Json busiest(const Context& context, const Reading& before, Clock::time_point began,
             const Reading& after, std::size_t count) {
    std::vector<std::pair<std::uint64_t, std::array<double, 4>>> rates;
    for (const auto& [seid, now] : after) {
        const Counts then = before.contains(seid) ? before.at(seid) : Counts{began};
        std::array<double, 4> rate{};
        std::ranges::transform(
            now.values, then.values, rate.begin(),
            [seconds = std::chrono::duration<double>(now.time - then.time).count()](
                double one, double other) { return std::max(one - other, 0.0) / seconds; });
        if (rate[0] + rate[2] > 0) {
            rates.emplace_back(seid, rate);
        }
    }
    std::ranges::sort(rates, std::greater(),
                      [](const auto& entry) { return entry.second[1] + entry.second[3]; });
    rates.resize(std::min(rates.size(), count));
    Json sessions = Json::array();
    for (const auto& [seid, rate] : rates) {
        try {
            const Json session = context.agent.ask({{"command", "session"}, {"session", seid}});
            sessions.push_back(
                {{"id", session["id"]},
                 {"dnn", session["dnn"]},
                 {"addresses", session["addresses"]},
                 {"uplink", {{"packets_per_second", rate[0]}, {"bits_per_second", 8 * rate[1]}}},
                 {"downlink",
                  {{"packets_per_second", rate[2]}, {"bits_per_second", 8 * rate[3]}}}});
        } catch (const std::runtime_error&) {
            continue; // it has just ended
        }
    }
    return sessions;
}

void print_screen(const Json& status, const Json& sessions) {
    fmt::print("{}{} sessions, {} packets buffered\n",
               isatty(STDOUT_FILENO) != 0 ? "\033[H\033[2J" : "", text_of(status["sessions"]),
               text_of(status["buffered"]["packets"]));
    print_rates(status);
    Table table(
        {"SESSION", "DNN", "ADDRESSES", "UPLINK ", "PACKETS/S ", "DOWNLINK ", "PACKETS/S "});
    for (const Json& one : sessions) {
        table.add({text_of(one["id"]), text_of(one["dnn"]), text_of(one["addresses"]),
                   scaled(one["uplink"]["bits_per_second"], "bit/s"),
                   scaled(one["uplink"]["packets_per_second"]),
                   scaled(one["downlink"]["bits_per_second"], "bit/s"),
                   scaled(one["downlink"]["packets_per_second"])});
    }
    table.print_section();
}

} // namespace

void run_top(const Context& context, const TopOptions& options) {
    const Json request{{"command", "status"}};
    Json status = context.agent.ask(request);
    auto began = Clock::now();
    Reading reading = read_sessions(context);
    for (unsigned screen = 0; options.count == 0 || screen < options.count; screen++) {
        std::this_thread::sleep_for(std::chrono::duration<double>(options.interval));
        status = with_rates(status, context.agent.ask(request));
        const auto previous = std::exchange(began, Clock::now());
        const Reading before = std::exchange(reading, read_sessions(context));
        const Json sessions = busiest(context, before, previous, reading, options.sessions);
        if (context.wants_json) {
            fmt::print("{}\n", Json{{"rates", status["rates"]}, {"sessions", sessions}}.dump(
                                   -1, ' ', true));
        } else {
            print_screen(status, sessions);
        }
        std::fflush(stdout);
    }
}

} // namespace weft::ctl
