// The part of usage reporting in establishment, modification and deletion.
#include <set>

#include "usage/report_writer.hpp"
#include "usage/usage.hpp"

namespace weft::usage {
namespace {

using pfcp::IeList;
using pfcp::IeType;
using pfcp::IeWriter;
using session::Measurement;
using session::Rules;
using session::Session;
namespace triggers = pfcp::trigger;

std::set<std::uint32_t> urr_ids_in(const IeList& request, IeType type) {
    std::set<std::uint32_t> ids;
    for (const IeList& ies : request.all<IeList>(type)) {
        ids.insert(ies.mandatory<std::uint32_t>(IeType::urr_id));
    }
    return ids;
}

// The URRs that had a PDR, and now have none.
std::set<std::uint32_t> urrs_left_alone(const Rules& before, const Rules& after) {
    std::set<std::uint32_t> ids;
    for (const session::Pdr& pdr : before.pdrs) {
        const session::Pdr* same = after.pdrs.find(pdr.id);
        if (same == nullptr || same->urr_ids != pdr.urr_ids) {
            ids.insert(pdr.urr_ids.begin(), pdr.urr_ids.end());
        }
    }
    for (const session::Pdr& pdr : after.pdrs) {
        for (const std::uint32_t id : pdr.urr_ids) {
            ids.erase(id);
        }
    }
    return ids;
}

void add_new_measurements(Session& session, Instant now) {
    std::vector<Measurement>& measurements = session.usage.measurements;
    measurements.reserve(session.rules.urrs.size());
    for (const session::Urr& urr : session.rules.urrs) {
        const auto place = std::ranges::lower_bound(measurements, urr.id, {}, &Measurement::id);
        if (place == measurements.end() || place->id != urr.id) {
            Measurer(urr, *measurements.emplace(place)).start(now);
        }
    }
}

} // namespace

void Usage::start(Session& session) {
    session.usage.active_at = Clock::now();
    add_new_measurements(session, session.usage.active_at);
    tallies_.rebuild(session);
    review(session);
}

void Usage::follow(Rules before, Session& session, const IeList& request, pfcp::Reply& reply) {
    if (tallies_.have_their_meters(session)) {
        reply.ies.add_all(conclude_modification(before, session, request));
        return;
    }
    session.is_changing = true;
    postpone(session.seid, reply,
             [this, before = std::move(before), seid = session.seid,
              octets = Bytes(request.octets().begin(), request.octets().end())] {
                 Session& changed = *sessions_.find(seid);
                 const Cleanup after_grants = around_grants ? around_grants(changed) : Cleanup();
                 changed.is_changing = false;
                 IeWriter ies = conclude_modification(before, changed, IeList(octets));
                 sessions_.keep(changed);
                 return ies;
             });
}

void Usage::finish(Session session, pfcp::Reply* reply) {
    const std::uint64_t seid = session.seid;
    schedule_.set(seid, session.usage.review_at, Instant::max());
    if (reply == nullptr) {
        sessions_.forget(session);
    } else if (session.usage.tallies.empty()) {
        reply->ies.add_all(conclude_deletion(session));
    } else {
        postpone(seid, *reply, [this, session = std::move(session)]() mutable {
            return conclude_deletion(session);
        });
    }
}

void Usage::complete_change(std::uint64_t seid) {
    if (changes_.contains(seid)) {
        object_.wait_for_packets();
        conclude(seid);
    }
}

void Usage::complete_all_changes() {
    if (!changes_.empty()) {
        object_.wait_for_packets();
    }
    while (!changes_.empty()) {
        conclude(changes_.begin()->first);
    }
}

void Usage::postpone(std::uint64_t seid, pfcp::Reply& reply, std::function<IeWriter()> conclusion) {
    changes_[seid] = {++last_serial_, std::move(conclusion)};
    reply.postponed = [this, seid](pfcp::Reply::Completion respond) {
        changes_.at(seid).respond = std::move(respond);
    };
    grace_.defer([this, seid, serial = last_serial_] {
        if (const auto change = changes_.find(seid);
            change != changes_.end() && change->second.serial == serial) {
            conclude(seid);
        }
    });
}

void Usage::conclude(std::uint64_t seid) {
    const Change change = std::move(changes_.extract(seid).mapped());
    change.respond(change.conclusion());
}

// The reports are by the rules before, and the new limits count from them (5.2.2.3.1).
IeWriter Usage::conclude_modification(const Rules& before, Session& session,
                                      const IeList& request) {
    session::UsageState& state = session.usage;
    tallies_.read(before, state);
    const Instant now = Clock::now();
    const bool queries_all = request.optional<pfcp::Flags>(IeType::modification_flags)
                                 .value_or(pfcp::Flags{})
                                 .any(pfcp::query_all_urrs);
    const auto queried = urr_ids_in(request, IeType::query_urr);
    const auto left_alone = urrs_left_alone(before, session.rules);
    auto removed = urr_ids_in(request, IeType::remove_urr);
    for (Measurement& measurement : state.measurements) {
        const std::uint32_t id = measurement.id;
        const Measurer measurer(before.urrs.at(id), measurement);
        measurer.advance(now);
        if (session.rules.urrs.find(id) == nullptr) {
            removed.insert(id);
        }
        measurement.pending |=
            queries_all || queried.contains(id) ? triggers::immediate.reported : 0;
        measurement.pending |=
            removed.contains(id) || (left_alone.contains(id) && measurer.has_usage())
                ? triggers::termination.reported
                : 0;
    }
    const auto reports = cut_reports(
        before, state, triggers::immediate.reported | triggers::termination.reported, {},
        IeWriter().add(IeType::query_urr_reference,
                       request.optional<std::uint32_t>(IeType::query_urr_reference)));

    std::erase_if(state.measurements,
                  [&](const Measurement& one) { return removed.contains(one.id); });
    add_new_measurements(session, now);
    const auto measurer_of = [&](std::uint32_t id) {
        return Measurer(session.rules.urrs.at(id), *find_measurement(state, id));
    };
    for (const std::uint32_t id : left_alone) {
        if (session.rules.urrs.find(id) != nullptr) {
            measurer_of(id).start(now);
        }
    }
    for (const IeType type : {IeType::create_urr, IeType::update_urr}) {
        for (const IeList& ies : request.all<IeList>(type)) {
            if (const auto id = ies.mandatory<std::uint32_t>(IeType::urr_id);
                session.rules.urrs.find(id) != nullptr) {
                measurer_of(id).restate(ies, now);
            }
        }
    }
    state.inactivity_reported =
        state.inactivity_reported && !request.has(IeType::user_plane_inactivity_timer);
    tallies_.rebuild(session);

    IeWriter ies;
    reports_made_ += reports.size();
    if (!queries_all && queried.empty() && removed.empty()) {
        // 5.2.2.3.1 allows either way, and OAI discards a response that has a report.
        reporter_.send_usage(session, reports, pfcp::Delivery::urgent);
    } else if (!reports.empty()) {
        reporter_.hasten(session);
        std::span rest(reports);
        ies = session::take_reports(rest, IeType::usage_report_in_modification);
        if (!rest.empty()) {
            ies.add(IeType::additional_usage_reports_information,
                    static_cast<std::uint16_t>(std::min<std::size_t>(rest.size(), 0x7fff)));
            reporter_.send_usage(session, rest, pfcp::Delivery::urgent);
        }
    }
    review(session);
    return ies;
}

// What does not fit the response goes ahead of it, while the SMF still has the session.
IeWriter Usage::conclude_deletion(Session& session) {
    tallies_.read(session.rules, session.usage);
    advance(session, Clock::now());
    for (Measurement& measurement : session.usage.measurements) {
        measurement.pending |= triggers::termination.reported;
    }
    const auto reports = cut_reports(session.rules, session.usage, triggers::termination.reported);
    reports_made_ += reports.size();
    std::span rest(reports);
    IeWriter ies = session::take_reports(rest, IeType::usage_report_in_deletion);
    reporter_.send_usage(session, rest, pfcp::Delivery::urgent);
    reporter_.hasten(session);
    sessions_.forget(session);
    return ies;
}

} // namespace weft::usage
