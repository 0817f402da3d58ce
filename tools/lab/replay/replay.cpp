#include "replay/replay.hpp"

#include "base/error.hpp"
#include "base/text.hpp"
#include "replay/json_report.hpp"
#include "replay/player.hpp"
#include "replay/text_report.hpp"

namespace weft::lab {
namespace {

[[noreturn]] void fail_for_lack_of_pfcp(const Trace& trace, const std::string& file) {
    if (!trace.exchanges.empty()) {
        fail("{} has PFCP, but no association or session to replay", printable(file));
    }
    if (!trace.unreadable.empty()) {
        const Unreadable& first = trace.unreadable.front();
        fail("{} has no usable PFCP request; frame {} was skipped because {}", printable(file),
             first.frame, first.reason);
    }
    fail("{} has no PFCP request on UDP port {}", printable(file), pfcp::port);
}

} // namespace

bool run_replay(EventLoop& loop, const ReplayOptions& options) {
    const Trace trace = Trace::read(options.file);
    const std::vector<Script> scripts = write_scripts(trace);
    if (scripts.empty()) {
        fail_for_lack_of_pfcp(trace, options.file);
    }
    const Stage stage(loop);
    Report report{.unreadable = trace.unreadable, .repeats = trace.repeats};
    for (const Script& script : scripts) {
        const Performance& performance = report.performances.emplace_back(play(stage, script));
        for (const Outcome& outcome : performance.outcomes) {
            report.summary.count(outcome);
        }
        if (!options.json) {
            print_performance(performance);
        }
    }
    (options.json ? print_json : print_summary)(report);
    return report.summary.regressions == 0;
}

} // namespace weft::lab
