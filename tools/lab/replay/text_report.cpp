#include "replay/text_report.hpp"

#include <algorithm>
#include <map>

#include <fmt/core.h>

namespace weft::lab {
namespace {

using pfcp::Cause;

struct Row {
    std::size_t frame = 0;
    std::string input;
    std::string result;
    std::size_t count = 1;
};

std::string text_of(const TunnelEnd& tunnel) {
    return fmt::format("{} TEID {:#x}{}", tunnel.peer.text(), tunnel.teid,
                       tunnel.qfi ? fmt::format(" QFI {}", *tunnel.qfi) : "");
}

std::string input_of(const RequestOutcome& request) {
    std::string name = name_of(request.type);
    name.erase(name.rfind(" Request"));
    return request.seid ? fmt::format("{} {:#x}", name, *request.seid)
                        : fmt::format("{} from {}", name, request.smf.text());
}

std::string input_of(const PacketOutcome& packet) {
    return packet.entry
               ? "G-PDU from " + text_of(*packet.entry)
               : "N6 packet" + (packet.destination ? " for " + packet.destination->text() : "");
}

std::string result_of(const RequestOutcome& request) {
    std::string text = "accepted";
    if (request.cause != Cause::accepted) {
        text = request.cause ? "REFUSED: " + name_of(*request.cause) : "NOT ANSWERED";
    }
    if (request.offending_ie) {
        text += ", Offending IE " + name_of(*request.offending_ie);
    }
    if (request.failed_rule) {
        text += ", Failed Rule ID " + request.failed_rule->text();
    }
    if (request.captured_cause &&
        (request.cause != Cause::accepted || request.captured_cause != Cause::accepted)) {
        text += "; in the capture: " + name_of(*request.captured_cause);
    }
    return text;
}

std::string result_of(const PacketOutcome& packet) {
    switch (packet.output.fate) {
    case Fate::n6:
        return "to N6";
    case Fate::tunnel:
        return "to " + text_of(packet.output.tunnel);
    case Fate::buffered:
        return "buffered";
    case Fate::dropped:
        return "dropped: " + packet.output.drop_reason;
    default:
        return "LOST: neither forwarded nor counted as dropped";
    }
}

const char* remark_on(Origin origin) {
    constexpr std::array remarks{"", " (reversed)", " (added)", " (derived)"};
    return remarks.at(static_cast<std::size_t>(origin));
}

Row row_of(const Outcome& outcome) {
    return std::visit(
        [&](const auto& detail) {
            return Row{outcome.frame, input_of(detail) + remark_on(outcome.origin),
                       outcome.skipped.empty() ? result_of(detail) : "skipped: " + outcome.skipped};
        },
        outcome.detail);
}

// Like packets fold until the next request that may change their fate; heartbeats fold throughout.
std::vector<Row> folded_rows(const std::vector<Outcome>& outcomes) {
    using Open = std::map<std::pair<std::string, std::string>, std::size_t>;
    std::vector<Row> rows;
    Open packets;
    Open heartbeats;
    for (const Outcome& outcome : outcomes) {
        Row row = row_of(outcome);
        const auto* request = std::get_if<RequestOutcome>(&outcome.detail);
        if (request != nullptr && request->type != pfcp::MessageType::heartbeat_request) {
            packets.clear();
        } else {
            Open& open = request != nullptr ? heartbeats : packets;
            const auto [like, is_new] = open.try_emplace({row.input, row.result}, rows.size());
            if (!is_new) {
                rows[like->second].count++;
                continue;
            }
        }
        rows.push_back(std::move(row));
    }
    return rows;
}

// Leaves out the later counts that are zero.
std::string tally(std::initializer_list<std::pair<std::size_t, const char*>> counts) {
    std::string text;
    for (const auto& [count, what] : counts) {
        if (count != 0 || text.empty()) {
            text += fmt::format("{}{} {}", text.empty() ? "" : ", ", count, what);
        }
    }
    return text;
}

} // namespace

void print_performance(const Performance& performance) {
    const std::vector<Row> rows = folded_rows(performance.outcomes);
    std::size_t width = 0;
    for (const Row& row : rows) {
        width = std::max(width, row.input.size());
    }
    fmt::print("UPF {}\n{:>7}  {:>5}  {:<{}}  Outcome\n", performance.upf.text(), "Frame", "Count",
               "Sent", width);
    for (const Row& row : rows) {
        fmt::print("{:>7}  {:>5}  {:<{}}  {}\n", row.frame,
                   row.count > 1 ? std::to_string(row.count) : "", row.input, width, row.result);
    }
    fmt::print("\n");
    std::fflush(stdout);
}

void print_summary(const Report& report) {
    std::map<std::string, std::vector<std::size_t>> unreadable;
    for (const Unreadable& one : report.unreadable) {
        unreadable[one.reason].push_back(one.frame);
    }
    for (const auto& [reason, frames] : unreadable) {
        fmt::print("Skipped:   frame {}{}: {}\n", frames.front(),
                   frames.size() > 1 ? fmt::format(" and {} like it", frames.size() - 1) : "",
                   reason);
    }
    if (report.repeats != 0) {
        fmt::print("Repeats:   {} left out (doubled or retransmitted)\n", report.repeats);
    }
    const Summary& sum = report.summary;
    fmt::print("Requests:  {}\n", tally({{sum.accepted, "accepted"},
                                         {sum.refused, "refused"},
                                         {sum.skipped_requests, "skipped"}}));
    fmt::print("Packets:   {}\n", tally({{sum.forwarded, "forwarded"},
                                         {sum.dropped, "dropped"},
                                         {sum.buffered, "buffered"},
                                         {sum.lost, "lost"},
                                         {sum.skipped_packets, "skipped"}}));
    if (sum.regressions != 0) {
        fmt::print("Weft refused {} request{} that the captured UPF accepted.\n", sum.regressions,
                   sum.regressions == 1 ? "" : "s");
    } else {
        fmt::print("Weft refused nothing that the captured UPF accepted.\n");
    }
}

} // namespace weft::lab
