#include "replay/json_report.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

namespace weft::lab {
namespace {

using Json = nlohmann::ordered_json;

template <class T, class Convert = std::identity>
Json or_null(const std::optional<T>& value, Convert convert = {}) {
    return value ? Json(std::invoke(convert, *value)) : Json();
}

Json json_of(const TunnelEnd& tunnel) {
    return {{"peer", tunnel.peer.text()}, {"teid", tunnel.teid}, {"qfi", or_null(tunnel.qfi)}};
}

// A SEID is text, since many readers of JSON lose bits beyond 53.
void describe(Json& step, const RequestOutcome& request, bool played) {
    step["request"] = name_of(request.type);
    step["smf"] = request.smf.text();
    step["seid"] = or_null(request.seid, [](auto seid) { return fmt::format("{:#x}", seid); });
    step["captured_cause"] = or_null(request.captured_cause);
    if (played) {
        step["outcome"] = request.cause == pfcp::Cause::accepted ? "accepted" : "refused";
        step["cause"] = or_null(request.cause);
        step["offending_ie"] = or_null(request.offending_ie);
        step["failed_rule"] = or_null(request.failed_rule, &pfcp::RuleId::text);
    }
}

void describe(Json& step, const PacketOutcome& packet, bool played) {
    constexpr std::array fates{"lost", "n6", "tunnel", "dropped", "buffered"};
    step["source"] = or_null(packet.source, &IpAddress::text);
    step["destination"] = or_null(packet.destination, &IpAddress::text);
    step["from"] = or_null(packet.entry, json_of);
    if (played) {
        step["outcome"] = fates.at(static_cast<std::size_t>(packet.output.fate));
    }
    if (packet.output.fate == Fate::tunnel) {
        step["to"] = json_of(packet.output.tunnel);
    } else if (packet.output.fate == Fate::dropped) {
        step["reason"] = packet.output.drop_reason;
    }
}

Json step_of(const Outcome& outcome) {
    constexpr std::array origins{"captured", "reversed", "added", "derived"};
    Json step{
        {"frame", outcome.frame},
        {"kind", std::holds_alternative<RequestOutcome>(outcome.detail) ? "request" : "packet"},
        {"origin", origins.at(static_cast<std::size_t>(outcome.origin))}};
    const bool played = outcome.skipped.empty();
    std::visit([&](const auto& detail) { describe(step, detail, played); }, outcome.detail);
    if (!played) {
        step["outcome"] = "skipped";
        step["reason"] = outcome.skipped;
    }
    return step;
}

Json summary_of(const Summary& sum) {
    return {{"requests",
             {{"accepted", sum.accepted},
              {"refused", sum.refused},
              {"refused_but_accepted_in_capture", sum.regressions},
              {"skipped", sum.skipped_requests}}},
            {"packets",
             {{"forwarded", sum.forwarded},
              {"dropped", sum.dropped},
              {"buffered", sum.buffered},
              {"lost", sum.lost},
              {"skipped", sum.skipped_packets}}}};
}

} // namespace

void print_json(const Report& report) {
    Json all{{"upfs", Json::array()},
             {"unreadable", Json::array()},
             {"repeats", report.repeats},
             {"summary", summary_of(report.summary)}};
    for (const Performance& performance : report.performances) {
        Json steps = Json::array();
        for (const Outcome& outcome : performance.outcomes) {
            steps.push_back(step_of(outcome));
        }
        all["upfs"].push_back({{"address", performance.upf.text()}, {"steps", std::move(steps)}});
    }
    for (const Unreadable& one : report.unreadable) {
        all["unreadable"].push_back({{"frame", one.frame}, {"reason", one.reason}});
    }
    fmt::print("{}\n", all.dump(2));
}

} // namespace weft::lab
