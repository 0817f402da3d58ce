// Measures and reports what sessions use (TS 29.244 5.2.2, 5.11).
//
// A session is looked at only when a request, an alarm from the datapath or one of its own timers
// calls for it.
#pragma once

#include "session/reporter.hpp"
#include "session/sessions.hpp"
#include "usage/schedule.hpp"
#include "usage/tallies.hpp"
#include "weft/legacy.h"

namespace weft::usage {

class Usage : Immovable {
public:
    Usage(EventLoop& loop, const datapath::BpfObject& object, datapath::GracePeriods& grace,
          const datapath::RuleStore& store, session::Sessions& sessions,
          const session::Reporter& reporter);

    // Brackets each change of quotas that happens outside a request's own handling.
    std::function<Cleanup(session::Session&)> around_grants;

    // These three follow the procedures. Where a PDR with URRs has gone, the response waits for the
    // packets in flight, so that its reports are exact.
    void start(session::Session& session);
    void follow(session::Rules before, session::Session& session, const pfcp::IeList& request,
                pfcp::Reply& reply);
    void finish(session::Session session, pfcp::Reply* reply);
    // Blocks until the session has no response waiting.
    void complete_change(std::uint64_t seid);
    void complete_all_changes();

    // For a trigger that something else has seen. `details` go into the report.
    void report(session::Session& session, std::uint32_t urr_id, const pfcp::Trigger& trigger,
                const pfcp::IeWriter& details = {});
    // For a packet that has come to a buffer.
    void note_packet(session::Session& session, const session::Pdr& pdr);
    void take_alarm(std::uint64_t seid);

    // For a session from the store, with what earlier datapaths have counted for it: first while
    // they still have its packets, and again when the last has left them.
    void resume(session::Session& session, std::span<const weft_legacy_entry> legacy);
    void inherit(session::Session& session, std::span<const weft_legacy_entry> legacy);

    void review(session::Session& session);
    void review_soon(session::Session& session);
    [[nodiscard]] std::uint64_t reports_made() const { return reports_made_; }

private:
    void postpone(std::uint64_t seid, pfcp::Reply& reply,
                  std::function<pfcp::IeWriter()> conclusion);
    void conclude(std::uint64_t seid);
    pfcp::IeWriter conclude_modification(const session::Rules& before, session::Session& session,
                                         const pfcp::IeList& request);
    pfcp::IeWriter conclude_deletion(session::Session& session);

    static void advance(session::Session& session, Instant now);
    void send_pending(session::Session& session);
    [[nodiscard]] Instant watch_inactivity(session::Session& session, Instant now) const;
    void look_for_lost_alarms();

    const datapath::BpfObject& object_;
    datapath::GracePeriods& grace_;
    Tallies tallies_;
    session::Sessions& sessions_;
    const session::Reporter& reporter_;
    Schedule schedule_;
    struct Change {
        std::uint64_t serial = 0;
        std::function<pfcp::IeWriter()> conclusion;
        pfcp::Reply::Completion respond;
    };
    absl::flat_hash_map<std::uint64_t, Change> changes_; // by SEID
    std::uint64_t last_serial_ = 0;
    std::uint64_t reports_made_ = 0;
    Cleanup alarm_check_;
};

} // namespace weft::usage
