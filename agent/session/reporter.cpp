#include "session/reporter.hpp"

#include "base/log.hpp"

namespace weft::session {

using pfcp::IeType;
using pfcp::IeWriter;

IeWriter take_reports(std::span<const IeWriter>& reports, IeType type) {
    // Unfragmented, and well within the 2,048 octets that free5GC reads. Open5GS takes 8 reports.
    constexpr std::size_t most_octets = 1200;
    constexpr std::size_t most_reports = 8;
    IeWriter ies;
    for (std::size_t taken = 0; !reports.empty();) {
        // One URR's reports, which start with its ID, stay together (5.2.2.3.1).
        const std::span group(
            reports.begin(), std::ranges::find_if(reports, [&](const IeWriter& report) {
                return !std::ranges::equal(ByteView(report.octets()).first(8),
                                           ByteView(reports.front().octets()).first(8));
            }));
        IeWriter more;
        for (const IeWriter& report : group) {
            more.add(type, report);
        }
        if (taken > 0 && (taken + group.size() > most_reports ||
                          ies.octets().size() + more.octets().size() > most_octets)) {
            break;
        }
        ies.add_all(more);
        taken += group.size();
        reports = reports.subspan(group.size());
    }
    return ies;
}

void Reporter::send(const Session& session, pfcp::ReportType type, const IeWriter& ies,
                    pfcp::Delivery delivery) const {
    const auto peer = peer_of(session);
    if (!peer) {
        log::warning("session {:#x} cannot report: N4 has no address of its F-SEID's family",
                     session.seid);
        return;
    }
    endpoint_.transactions().start(
        *peer, pfcp::MessageType::session_report_request, session.cp.seid,
        IeWriter().add(IeType::report_type, type).add_all(ies),
        [this, seid = session.seid](const pfcp::Message* response) {
            const auto cause = response != nullptr
                                   ? response->ies.optional<pfcp::Cause>(IeType::cause)
                                   : std::nullopt;
            if (cause == pfcp::Cause::accepted && on_response) {
                on_response(seid, response->ies);
            } else if (cause && cause != pfcp::Cause::accepted) {
                log::warning("the SMF refused a report on session {:#x}: {}", seid,
                             name_of(*cause));
            }
        },
        delivery);
}

void Reporter::send_usage(const Session& session, std::span<const IeWriter> reports,
                          pfcp::Delivery delivery) const {
    while (!reports.empty()) {
        send(session, pfcp::usage_report, take_reports(reports, IeType::usage_report), delivery);
    }
}

void Reporter::report_error_indication(const Session& session, const pfcp::FTeid& remote) const {
    send(session, pfcp::error_indication_report,
         IeWriter().add(IeType::error_indication_report, IeWriter().add(IeType::f_teid, remote)));
}

void Reporter::hasten(const Session& session) const {
    if (const auto peer = peer_of(session)) {
        endpoint_.transactions().hasten(peer->remote.address, session.cp.seid);
    }
}

bool Reporter::is_stalled(const Session& session) const {
    const auto peer = peer_of(session);
    return peer && endpoint_.transactions().is_stalled(peer->remote.address);
}

std::optional<pfcp::Peer> Reporter::peer_of(const Session& session) const {
    for (const Family family : families) {
        const auto& address = session.cp.addresses.of(family);
        if (const auto peer = address ? endpoint_.peer_at(*address) : std::nullopt) {
            return peer;
        }
    }
    return std::nullopt;
}

} // namespace weft::session
