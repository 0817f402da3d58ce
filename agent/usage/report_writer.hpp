// Turns the triggers that have occurred into Usage Reports (TS 29.244 5.2.2.3, 5.2.2.4).
#pragma once

#include "session/reporter.hpp"

namespace weft::usage {

session::Measurement* find_measurement(session::UsageState& state, std::uint32_t urr_id);

// Reports the URRs that have one of `triggers` pending, and those that are linked to them. Each
// starts a new measurement. `details` go into the former's reports, and `shared` into all.
session::UsageReports cut_reports(const session::Rules& rules, session::UsageState& state,
                                  std::uint32_t triggers, const pfcp::IeWriter& details = {},
                                  const pfcp::IeWriter& shared = {});

} // namespace weft::usage
