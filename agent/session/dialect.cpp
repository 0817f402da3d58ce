#include "session/dialect.hpp"

#include "base/log.hpp"

namespace weft::session {
namespace {

const DeviationInfo& info_on(Deviation deviation) {
    return deviations.at(static_cast<std::size_t>(deviation));
}

std::string complaint(Deviation deviation) {
    return fmt::format("the SMF {}, and 'strict' is set", info_on(deviation).text);
}

} // namespace

bool Dialect::accepts(Deviation deviation) {
    if (!strict_ && counts_.at(static_cast<std::size_t>(deviation))++ == 0) {
        log::info("an SMF {}; accepted, and counted as {}", info_on(deviation).text,
                  info_on(deviation).name);
    }
    return !strict_;
}

void Dialect::tolerate(Deviation deviation, pfcp::Cause cause) {
    if (!accepts(deviation)) {
        throw pfcp::Rejection(cause, complaint(deviation));
    }
}

void Dialect::tolerate(Deviation deviation, pfcp::Cause cause, pfcp::IeType offending_ie) {
    if (!accepts(deviation)) {
        throw pfcp::Rejection(cause, offending_ie, "is at fault: " + complaint(deviation));
    }
}

void Dialect::tolerate(Deviation deviation, pfcp::RuleId failed_rule) {
    if (!accepts(deviation)) {
        throw pfcp::Rejection(failed_rule, complaint(deviation));
    }
}

std::uint64_t Dialect::count(Deviation deviation) const {
    return counts_.at(static_cast<std::size_t>(deviation));
}

void Dialect::log_totals() const {
    for (std::size_t i = 0; i < deviations.size(); i++) {
        if (counts_.at(i) > 0) {
            log::info("deviation {} was accepted {} times", deviations.at(i).name, counts_.at(i));
        }
    }
}

} // namespace weft::session
