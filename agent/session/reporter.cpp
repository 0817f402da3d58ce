#include "session/reporter.hpp"

#include "base/log.hpp"

namespace weft::session {

using pfcp::IeType;
using pfcp::IeWriter;

const Urr* urr_with(const Rules& rules, const Pdr& pdr, const Trigger& trigger) {
    for (const std::uint32_t id : pdr.urr_ids) {
        if (const Urr& urr = rules.urrs.at(id); urr.triggers.any(trigger.requested)) {
            return &urr;
        }
    }
    return nullptr;
}

void Reporter::report(Session& session, std::uint32_t urr_id, const Trigger& trigger,
                      const IeWriter& details) const {
    constexpr std::uint8_t usage_report = 0x02;
    IeWriter ies;
    ies.add(IeType::report_type, usage_report)
        .add(IeType::usage_report, IeWriter()
                                       .add(IeType::urr_id, urr_id)
                                       .add(IeType::ur_seqn, session.reports_sent[urr_id]++)
                                       .add(IeType::usage_report_trigger, trigger.reported)
                                       .add_all(details));
    send(session, ies);
}

void Reporter::report_error_indication(const Session& session, const pfcp::FTeid& remote) const {
    constexpr std::uint8_t error_indication_report = 0x04;
    send(session,
         IeWriter()
             .add(IeType::report_type, error_indication_report)
             .add(IeType::error_indication_report, IeWriter().add(IeType::f_teid, remote)));
}

void Reporter::send(const Session& session, const IeWriter& ies) const {
    std::optional<pfcp::Peer> peer;
    for (const Family family : families) {
        if (const auto& address = session.cp.addresses.of(family); address && !peer) {
            peer = endpoint_.peer_at(*address);
        }
    }
    if (!peer) {
        log::warning("session {:#x} cannot report: N4 has no address of its F-SEID's family",
                     session.seid);
        return;
    }
    endpoint_.request(*peer, pfcp::MessageType::session_report_request, session.cp.seid, ies,
                      [seid = session.seid](const pfcp::Message* response) {
                          if (response == nullptr) {
                              log::warning("the SMF did not answer a report on session {:#x}",
                                           seid);
                          }
                      });
}

} // namespace weft::session
