// Sends Session Reports to a session's SMF (TS 29.244 6.3.5).
#pragma once

#include "pfcp/endpoint.hpp"
#include "session/rules.hpp"

namespace weft::session {

// The same event has one bit in Reporting Triggers, and another in Usage Report Trigger.
struct Trigger {
    std::uint32_t requested;
    std::array<std::uint8_t, 3> reported;
};

inline constexpr Trigger mac_addresses_trigger{0x0800, {0, 0x40, 0}};
inline constexpr Trigger join_or_leave_trigger{0x4000, {0, 0, 0x04}};
inline constexpr Trigger end_marker_trigger{0x10000, {0, 0, 0x10}};

// The first of the PDR's URRs that has the trigger.
const Urr* urr_with(const Rules& rules, const Pdr& pdr, const Trigger& trigger);

class Reporter {
public:
    explicit Reporter(pfcp::Endpoint& endpoint) : endpoint_(endpoint) {}

    // `details` follow the trigger in the Usage Report.
    void report(Session& session, std::uint32_t urr_id, const Trigger& trigger,
                const pfcp::IeWriter& details) const;
    // TS 29.244 5.10
    void report_error_indication(const Session& session, const pfcp::FTeid& remote) const;

private:
    void send(const Session& session, const pfcp::IeWriter& ies) const;

    pfcp::Endpoint& endpoint_;
};

} // namespace weft::session
