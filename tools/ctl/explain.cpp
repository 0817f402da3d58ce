// Prints a packet's way through the rules.
#include <fmt/format.h>

#include "commands.hpp"
#include "table.hpp"

namespace weft::ctl {
namespace {

std::string action_text(const Json& step) {
    if (step.contains("tunnel")) {
        const Json& tunnel = step["tunnel"];
        return fmt::format("into the tunnel to {}, TEID {}{}", text_of(tunnel["peer"]),
                           text_of(tunnel["teid"]),
                           tunnel["qfi"].is_null() ? "" : ", QFI " + text_of(tunnel["qfi"]));
    }
    if (step.contains("n6")) {
        return "to N6 on " + text_of(step["n6"]);
    }
    return step.contains("group") ? "to 5G VN internal, in group " + text_of(step["group"])
                                  : text_of(step["action"]);
}

void print_step(const Json& step, const char* pass) {
    fmt::print("{:<13}session {}", step["copy"] ? "Copy" : pass, text_of(step["session"]));
    if (step.contains("pdr")) {
        fmt::print(", PDR {} (precedence {})\n{:<13}QERs {}; URRs {}; FAR {}", text_of(step["pdr"]),
                   text_of(step["precedence"]), "", text_of(step["qers"]), text_of(step["urrs"]),
                   text_of(step["far"]));
    }
    fmt::print(": {}{}\n", action_text(step),
               step.contains("refusal") ? ", but refused as " + text_of(step["refusal"]) : "");
}

std::string outcome_text(const Json& way) {
    if (way["outcome"] == "dropped") {
        return fmt::format("dropped as {}: {}", text_of(way["reason"]), text_of(way["meaning"]));
    }
    if (way["outcome"] != "forwarded") {
        return text_of(way.value("meaning", way["outcome"]));
    }
    const Json& hop = way["next_hop"];
    if (hop.is_null()) {
        return "forwarded, by the kernel";
    }
    return fmt::format("forwarded on {} to {} ({})", text_of(hop["interface"]),
                       text_of(hop["address"]),
                       hop["mac"].is_null() ? "by the kernel" : text_of(hop["mac"]));
}

} // namespace

void explain(const Context& context, const Json& request) {
    const Json way = context.agent.ask(request);
    if (context.print_as_json(way)) {
        return;
    }
    fmt::print("{:<13}on {}\n", "Arrives", text_of(way["interface"]));
    for (const Json& step : way["steps"]) {
        print_step(step, &step == &way["steps"].front() ? "First pass" : "Second pass");
    }
    if (way["further_steps"] != 0) {
        fmt::print("{:<13}and {} more\n", "", text_of(way["further_steps"]));
    }
    fmt::print("{:<13}{}\n", "Result", outcome_text(way));
}

} // namespace weft::ctl
