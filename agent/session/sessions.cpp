#include "session/sessions.hpp"

#include "base/log.hpp"
#include "base/random.hpp"
#include "session/rule_changes.hpp"
#include "session/teid_allocation.hpp"

namespace weft::session {
namespace {

using pfcp::Cause;
using pfcp::IeType;
using pfcp::Rejection;

constexpr std::uint32_t restoration_indication = 0x01; // RESTI

std::optional<pfcp::PdnType> read_pdn_type(const pfcp::IeList& ies) {
    const auto type =
        static_cast<pfcp::PdnType>(ies.optional<std::uint8_t>(IeType::pdn_type).value_or(0) & 0x07);
    if (type == pfcp::PdnType::non_ip) {
        throw Rejection(Cause::service_not_supported, IeType::pdn_type,
                        "is Non-IP, which is not supported");
    }
    return type >= pfcp::PdnType::ipv4 && type <= pfcp::PdnType::ethernet ? std::optional(type)
                                                                          : std::nullopt;
}

template <class Observer, class... Arguments>
void tell(const Observer& observer, const Arguments&... arguments) {
    if (observer) {
        observer(arguments...);
    }
}

} // namespace

Sessions::Sessions(UserPlane& user_plane, SessionSettings settings,
                   AssociationLookup association_of, OwnerTest is_at)
    : user_plane_(user_plane), settings_(std::move(settings)),
      association_of_(std::move(association_of)), is_at_(std::move(is_at)),
      dialect_(settings_.strict) {}

void Sessions::establish(const pfcp::Request& request, pfcp::Reply& reply) {
    const pfcp::IeList& ies = request.ies;
    reply.seid = ies.optional<pfcp::FSeid>(IeType::f_seid).value_or(pfcp::FSeid{}).seid;
    pfcp::check(request);
    Session session{.seid = unused_seid(),
                    .association = association_of_(request),
                    .cp = ies.mandatory<pfcp::FSeid>(IeType::f_seid)};
    for (const IeType type : {IeType::create_pdr, IeType::create_far}) {
        if (!ies.has(type)) {
            throw Rejection(Cause::mandatory_ie_missing, type, "is missing");
        }
    }
    if (sessions_.size() >= settings_.max_sessions) {
        throw Rejection(Cause::no_resources,
                        fmt::format("all {} sessions are in use; raise --max-sessions",
                                    settings_.max_sessions));
    }
    session.rules.pdn_type = read_pdn_type(ies);
    session.rules.dnn = ies.optional<pfcp::DomainName>(IeType::apn_dnn);
    const auto flags = ies.optional<pfcp::Flags>(IeType::establishment_flags);
    const pfcp::IeWriter created =
        change(session.rules, {}, ies, flags && flags->any(restoration_indication));
    user_plane_.install(session);

    pfcp::FSeid own{.seid = session.seid};
    own.addresses.offer(request.peer.local);
    reply.ies.add(IeType::f_seid, own).add_all(created);
    log::debug("session {:#x} established", session.seid);
    tell(on_established, sessions_.emplace(session.seid, std::move(session)).first->second);
}

void Sessions::modify(const pfcp::Request& request, pfcp::Reply& reply) {
    Session& session = owned_session(request);
    reply.seid = session.cp.seid;
    pfcp::check(request);
    Session changed = session;
    changed.cp = request.ies.conditional<pfcp::FSeid>(IeType::f_seid).value_or(session.cp);
    const auto context =
        request.ies.conditional<pfcp::IeList>(IeType::ethernet_context_information);
    const auto preloaded =
        context.value_or(pfcp::IeList()).all<pfcp::MacList>(IeType::mac_addresses_detected);
    pfcp::IeWriter answer = change(changed.rules, session.rules, request.ies, false);
    tell(on_modifying, session.rules, changed);
    changed.rules.memberships = session.rules.memberships; // an observer may have let a join in
    user_plane_.install(changed);
    reply = {changed.cp.seid, std::move(answer)};
    const Rules before = std::exchange(session, std::move(changed)).rules;
    std::erase_if(session.reports_sent, [&](const auto& entry) {
        return session.rules.urrs.find(entry.first) == nullptr;
    });
    for (const pfcp::MacList& addresses : preloaded) {
        user_plane_.preload(session, addresses);
    }
    tell(on_modified, before, session, request.ies);
    log::debug("session {:#x} modified", session.seid);
}

void Sessions::erase(const pfcp::Request& request, pfcp::Reply& reply) {
    const auto earlier = deleted_.find(request.seid);
    if (earlier != deleted_.end() && earlier->second.by == request.peer.remote.address) {
        dialect_.tolerate(Deviation::repeated_deletion, Cause::session_not_found);
        reply.seid = earlier->second.cp_seid;
        return;
    }
    const Session& session = owned_session(request);
    reply.seid = session.cp.seid;
    pfcp::check(request);
    end(session);
    sessions_.erase(request.seid);
    log::debug("session {:#x} deleted", request.seid);

    deleted_[request.seid] = {reply.seid, request.peer.remote.address};
    deleted_by_age_.push_back(request.seid);
    if (deleted_by_age_.size() > remembered_deletions) {
        deleted_.erase(deleted_by_age_.front());
        deleted_by_age_.pop_front();
    }
}

void Sessions::release(pfcp::AssociationId association, const std::vector<IpAddress>& retained) {
    absl::erase_if(sessions_, [&](const auto& entry) {
        const Session& session = entry.second;
        if (session.association != association ||
            std::ranges::any_of(retained, [&](const IpAddress& address) {
                return session.cp.addresses.has(address);
            })) {
            return false;
        }
        end(session);
        return true;
    });
}

void Sessions::end(const Session& session) {
    user_plane_.remove(session);
    tell(on_ended, session);
}

Session* Sessions::find(std::uint64_t seid) {
    const auto found = sessions_.find(seid);
    return found == sessions_.end() ? nullptr : &found->second;
}

// To anyone but its SMF, a session does not exist.
Session& Sessions::owned_session(const pfcp::Request& request) {
    const auto found = sessions_.find(request.seid);
    const IpAddress& source = request.peer.remote.address;
    if (found == sessions_.end() ||
        !(found->second.cp.addresses.has(source) || is_at_(found->second.association, source))) {
        throw Rejection(Cause::session_not_found,
                        fmt::format("this SMF has no session {:#x}", request.seid));
    }
    return found->second;
}

pfcp::IeWriter Sessions::change(Rules& rules, const Rules& before, const pfcp::IeList& ies,
                                bool restoring) {
    ReadContext context{dialect_, restoring, &before, settings_.addresses.reserved_teids};
    const RuleChanges changes = apply_changes(rules, ies, context);
    return TeidAllocation{user_plane_, settings_.addresses, dialect_}.allocate(rules, changes,
                                                                               before);
}

std::uint64_t Sessions::unused_seid() const {
    std::uint64_t seid = 0;
    while (seid < first_seid || sessions_.contains(seid) || deleted_.contains(seid)) {
        seid = unguessable_number();
    }
    return seid;
}

} // namespace weft::session
