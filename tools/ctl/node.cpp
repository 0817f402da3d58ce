// The commands about the UPF as a whole.
#include <fmt/format.h>
#include <thread>

#include "commands.hpp"
#include "table.hpp"

namespace weft::ctl {
namespace {

void print_smfs(const Json& smfs) {
    Table table({"SMF", "ADDRESS", "STATE", "SESSIONS ", "LAST HEARD "});
    for (const Json& smf : smfs) {
        table.add({text_of(smf["node_id"]), text_of(smf["address"]), text_of(smf["state"]),
                   text_of(smf["sessions"]), duration_text(smf["last_heard_seconds"]) + " ago"});
    }
    if (smfs.empty()) {
        fmt::print("No SMF is associated\n");
    } else {
        table.flush();
    }
}

} // namespace

bool Context::print_as_json(const Json& value) const {
    if (wants_json) {
        fmt::print("{}\n", value.dump(2, ' ', true));
    }
    return wants_json;
}

Json with_rates(const Json& before, Json after) {
    const double seconds =
        after["monotonic_seconds"].get<double>() - before["monotonic_seconds"].get<double>();
    const auto rate = [seconds](double now, double then) {
        return std::max(now - then, 0.0) / seconds;
    };
    Json rates{{"drops", Json::object()}};
    for (const auto& [way, count] : after["traffic"].items()) {
        const Json& earlier = before["traffic"][way];
        rates[way] = {{"packets_per_second", rate(count["packets"], earlier["packets"])},
                      {"bits_per_second", 8 * rate(count["bytes"], earlier["bytes"])}};
    }
    for (const auto& [reason, packets] : after["drops"].items()) {
        rates["drops"][reason] = rate(packets, before["drops"].value(reason, 0.0));
    }
    after["rates"] = rates;
    return after;
}

void print_rates(const Json& status) {
    Table traffic({"TRAFFIC", "PACKETS/S ", "RATE ", "PACKETS ", "VOLUME "});
    for (const auto& [way, count] : status["traffic"].items()) {
        const Json& rate = status["rates"][way];
        traffic.add({way, scaled(rate["packets_per_second"]),
                     scaled(rate["bits_per_second"], "bit/s"), scaled(count["packets"]),
                     scaled(count["bytes"], "B")});
    }
    traffic.print_section();

    constexpr std::size_t most_reasons = 5;
    std::vector<std::tuple<double, double, std::string>> reasons;
    for (const auto& [reason, packets] : status["drops"].items()) {
        reasons.emplace_back(status["rates"]["drops"][reason], packets, reason);
    }
    std::ranges::sort(reasons, std::greater());
    reasons.resize(std::min(reasons.size(), most_reasons));
    Table drops({"DROPPED", "PACKETS/S ", "PACKETS "});
    for (const auto& [rate, packets, reason] : reasons) {
        drops.add({reason, scaled(rate), scaled(packets)});
    }
    drops.print_section();
}

void show_status(const Context& context) {
    const Json request{{"command", "status"}};
    const Json before = context.agent.ask(request);
    std::this_thread::sleep_for(std::chrono::milliseconds(200));
    const Json status = with_rates(before, context.agent.ask(request));
    if (context.print_as_json(status)) {
        return;
    }
    fmt::print("weftd {}, up {}: {} of {} sessions, {} packets buffered{}\n",
               text_of(status["version"]), duration_text(status["uptime_seconds"]),
               text_of(status["sessions"]), text_of(status["max_sessions"]),
               text_of(status["buffered"]["packets"]),
               status["store"] == "ok" ? "" : "; THE STORE'S DISK IS FULL");
    Table interfaces({"INTERFACE", "ROLES", "XDP", "LINK", "MTU "});
    for (const Json& one : status["interfaces"]) {
        interfaces.add({text_of(one["name"]), text_of(one["roles"]), text_of(one["xdp"]),
                        one["up"] ? "up" : "down", text_of(one["mtu"])});
    }
    interfaces.print_section();
    fmt::print("\n");
    print_smfs(status["smfs"]);
    print_rates(status);
}

void show_peers(const Context& context) {
    const Json peers = context.agent.ask({{"command", "peers"}});
    if (context.print_as_json(peers)) {
        return;
    }
    print_smfs(peers["smfs"]);
    Table table({"GTP-U PEER", "LOCAL", "STATE", "INTERFACE", "NEXT HOP", "MAC"});
    for (const Json& peer : peers["gtpu_peers"]) {
        table.add({text_of(peer["address"]), text_of(peer["local"]), text_of(peer["state"]),
                   text_of(peer["interface"]), text_of(peer["next_hop"]), text_of(peer["mac"])});
    }
    table.print_section();
}

void show_drops(const Context& context, bool with_zeros) {
    std::vector<Json> drops = context.agent.ask({{"command", "drops"}})["drops"];
    std::erase_if(drops, [&](const Json& drop) { return !with_zeros && drop["packets"] == 0; });
    std::ranges::sort(drops, std::greater(), [](const Json& drop) {
        return std::pair<std::uint64_t, std::string>(drop["packets"].get<std::uint64_t>(),
                                                     drop["reason"].get<std::string>());
    });
    if (context.print_as_json({{"drops", drops}})) {
        return;
    }
    Table table({"PACKETS ", "REASON", "MEANING"});
    for (const Json& drop : drops) {
        table.add({text_of(drop["packets"]), text_of(drop["reason"]), text_of(drop["meaning"])});
    }
    if (drops.empty()) {
        fmt::print("No packet has been dropped\n");
    } else {
        table.flush();
    }
}

bool run_doctor(const Context& context) {
    const Json report = context.agent.ask({{"command", "doctor"}});
    const bool is_printed = context.print_as_json(report);
    bool is_healthy = true;
    for (const Json& check : report["checks"]) {
        if (!is_printed && check["findings"].empty()) {
            fmt::print("{:<9}{}\n", "ok", text_of(check["name"]));
        }
        for (const Json& finding : check["findings"]) {
            is_healthy = is_healthy && finding["level"] != "problem";
            if (!is_printed) {
                fmt::print("{:<9}{}: {}\n{:<11}{}\n", text_of(finding["level"]),
                           text_of(check["name"]), text_of(finding["text"]), "",
                           text_of(finding["command"]));
            }
        }
    }
    return is_healthy;
}

} // namespace weft::ctl
