// Sends Session Reports to a session's SMF (TS 29.244 6.3.5).
#pragma once

#include "pfcp/endpoint.hpp"
#include "session/rules.hpp"

namespace weft::session {

// The contents of Usage Report IEs.
using UsageReports = std::vector<pfcp::IeWriter>;

// Takes as many reports off the front as fit one message, which is at least one, as IEs of `type`.
pfcp::IeWriter take_reports(std::span<const pfcp::IeWriter>& reports, pfcp::IeType type);

class Reporter {
public:
    explicit Reporter(pfcp::Endpoint& endpoint) : endpoint_(endpoint) {}

    // For the responses that accept a report.
    std::function<void(std::uint64_t seid, const pfcp::IeList&)> on_response;

    void send(const Session& session, pfcp::ReportType type, const pfcp::IeWriter& ies,
              pfcp::Delivery delivery = pfcp::Delivery::at_once) const;
    void send_usage(const Session& session, std::span<const pfcp::IeWriter> reports,
                    pfcp::Delivery delivery) const;
    // TS 29.244 5.10
    void report_error_indication(const Session& session, const pfcp::FTeid& remote) const;

    // Sends the session's waiting reports, so that a response cannot overtake them.
    void hasten(const Session& session) const;
    [[nodiscard]] bool is_stalled(const Session& session) const;

private:
    [[nodiscard]] std::optional<pfcp::Peer> peer_of(const Session& session) const;

    pfcp::Endpoint& endpoint_;
};

} // namespace weft::session
