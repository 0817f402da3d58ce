#include "session/sessions.hpp"

#include "base/log.hpp"
#include "base/random.hpp"
#include "session/allocation.hpp"
#include "session/packing.hpp"
#include "session/rule_changes.hpp"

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
void tell(const Observer& observer, Arguments&&... arguments) {
    if (observer) {
        observer(std::forward<Arguments>(arguments)...);
    }
}

} // namespace

Sessions::Sessions(UserPlane& user_plane, SessionSettings settings,
                   AssociationLookup association_of, OwnerTest is_at)
    : user_plane_(user_plane), settings_(std::move(settings)),
      association_of_(std::move(association_of)), is_at_(std::move(is_at)),
      dialect_(settings_.strict), pools_(settings_.pools), sessions_(settings_.max_sessions) {}

void Sessions::establish(const pfcp::Request& request, pfcp::Reply& reply) {
    const pfcp::IeList& ies = request.ies;
    reply.seid = cp_seid_for(request);
    pfcp::check(request);
    Session session{.seid = unused_seid(),
                    .association = association_of_(request),
                    .cp = ies.mandatory<pfcp::FSeid>(IeType::f_seid)};
    for (const IeType type : {IeType::create_pdr, IeType::create_far}) {
        if (!ies.has(type)) {
            throw Rejection(Cause::mandatory_ie_missing, type, "is missing");
        }
    }
    check_capacity();
    session.rules.pdn_type = read_pdn_type(ies);
    session.rules.dnn = ies.optional<pfcp::DomainName>(IeType::apn_dnn);
    session.rules.supi = ies.optional<pfcp::UserId>(IeType::user_id).value_or(pfcp::UserId{}).supi;
    const auto flags = ies.optional<pfcp::Flags>(IeType::establishment_flags);
    const pfcp::IeWriter created =
        change(session.rules, {}, ies, flags && flags->any(restoration_indication));
    user_plane_.install(session);
    Session& added = add(std::move(session));

    pfcp::FSeid own{.seid = added.seid};
    own.addresses.offer(request.peer.local);
    reply.ies.add(IeType::f_seid, own).add_all(created);
    tell(on_established, added);
    keep(added);
    log::debug("session {:#x} established", added.seid);
}

void Sessions::modify(const pfcp::Request& request, pfcp::Reply& reply) {
    Session& session = owned_session(request);
    reply.seid = session.cp.seid;
    pfcp::check(request);

    if (session.rules.pdrs.size() >= RouteIndex::least_pdrs && amend(session, request.ies)) {
        return;
    }
    Session other{.seid = session.seid,
                  .association = owner_after(request, session),
                  .cp = request.ies.conditional<pfcp::FSeid>(IeType::f_seid).value_or(session.cp),
                  .revision = session.revision + 1,
                  .rules = session.rules,
                  .serial = session.serial};
    const auto context =
        request.ies.conditional<pfcp::IeList>(IeType::ethernet_context_information);
    const auto preloaded =
        context.value_or(pfcp::IeList()).all<pfcp::MacList>(IeType::mac_addresses_detected);
    pfcp::IeWriter answer = change(other.rules, session.rules, request.ies, false);
    const Cleanup afterwards = on_modifying ? on_modifying(session, other) : Cleanup();
    other.rules.memberships = session.rules.memberships; // an observer may have let a join in
    user_plane_.install(other);

    reply = {other.cp.seid, std::move(answer)};
    count(other, 1);
    count(session, -1);
    std::swap(session, other);
    std::swap(session.usage, other.usage);
    for (const pfcp::MacList& addresses : preloaded) {
        user_plane_.preload(session, addresses);
    }
    tell(on_modified, std::move(other), session, request.ies, reply);
    keep(session);
    log::debug("session {:#x} modified", session.seid);
}

// Returns false, with nothing changed, if the request has to take the usual way. So do all that are
// refused.
bool Sessions::amend(Session& session, const pfcp::IeList& request) {
    session.routes = session.routes ? session.routes : std::make_shared<RouteIndex>(session.rules);
    Cleanup uncount([this, before = dialect_] { dialect_ = before; });
    std::optional<Excerpt> excerpt;
    try {
        excerpt = session.routes->excerpt_for(session.rules, request);
        if (!excerpt) {
            return false;
        }
        ReadContext context{dialect_, false, &excerpt->before, settings_.addresses.reserved_teids,
                            &user_plane_};
        apply_changes(excerpt->after, request, settings_.predefined, context);
        settings_.predefined.derive_pdrs(excerpt->after);
        if (!session.routes->admits(*excerpt) || !user_plane_.amend(session, *excerpt)) {
            return false;
        }
    } catch (const Rejection&) {
        return false;
    }
    uncount.dismiss();
    const Amendment amendment = session.routes->conclude(*excerpt, session.revision + 1);
    amendment.apply_to(session);
    if (keeper != nullptr) {
        keeper->keep_amendment(session.serial, pack_amendment(amendment));
    }
    tell(on_amended,
         Session{.seid = session.seid,
                 .association = session.association,
                 .rules = std::move(excerpt->before)},
         Session{.seid = session.seid,
                 .association = session.association,
                 .rules = std::move(excerpt->after)});
    log::debug("session {:#x} modified", session.seid);
    return true;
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
    end(request.seid, &reply);
    log::debug("session {:#x} deleted", request.seid);

    deleted_[request.seid] = {reply.seid, request.peer.remote.address};
    deleted_by_age_.push_back(request.seid);
    if (deleted_by_age_.size() > remembered_deletions) {
        deleted_.erase(deleted_by_age_.front());
        deleted_by_age_.pop_front();
    }
}

void Sessions::release(pfcp::AssociationId association, const std::vector<IpAddress>& retained) {
    if (count_of(association) == 0) {
        return;
    }
    for (const std::uint64_t seid : sessions_.seids(association)) {
        if (std::ranges::none_of(retained,
                                 std::bind_front(&DualAddress::has, &find(seid)->cp.addresses))) {
            tell(on_touched, seid);
            end(seid, nullptr);
        }
    }
}

Session& Sessions::add(Session session) {
    count(session, 1);
    return sessions_.add(std::move(session));
}

void Sessions::keep(const Session& session) const {
    if (keeper != nullptr && !session.is_changing) {
        keeper->keep_rules(session.serial, pack_rules(session));
        keep_usage(session);
    }
}

void Sessions::keep_usage(const Session& session) const {
    if (keeper != nullptr && !session.is_changing) {
        keeper->keep_usage(session.serial, pack_usage(session));
    }
}

void Sessions::forget(const Session& session) const {
    if (keeper != nullptr) {
        keeper->forget(session.serial);
    }
}

void Sessions::configure(PredefinedRules predefined, const std::vector<AddressPool>& pools) {
    settings_.predefined = std::move(predefined);
    if (std::exchange(settings_.pools, pools) != pools) {
        pools_ = AddressPools(pools);
        for_each([this](const Session& session) { pools_.count(session.rules, 1); });
    }
}

void Sessions::for_each(const std::function<void(Session&)>& visit) {
    for (const std::uint64_t seid : sessions_.seids()) {
        sessions_.visit(seid, visit);
    }
}

std::uint64_t Sessions::cp_seid_for(const pfcp::Request& request) {
    if (request.type == pfcp::MessageType::session_establishment_request) {
        return request.ies.optional<pfcp::FSeid>(IeType::f_seid).value_or(pfcp::FSeid{}).seid;
    }
    const Session* session = find_owned(request);
    return session != nullptr ? session->cp.seid : 0;
}

void Sessions::count(const Session& session, int change) {
    pools_.count(session.rules, change);
    counts_[session.association] += change;
    if (counts_[session.association] == 0) {
        counts_.erase(session.association);
    }
}

void Sessions::check_capacity() const {
    if (sessions_.size() >= settings_.max_sessions) {
        throw Rejection(Cause::no_resources,
                        fmt::format("all {} sessions are in use; raise --max-sessions",
                                    settings_.max_sessions));
    }
}

void Sessions::end(std::uint64_t seid, pfcp::Reply* reply) {
    Session session = sessions_.extract(seid);
    user_plane_.remove(session);
    count(session, -1);
    tell(on_ended, std::move(session), reply);
}

// To anyone but its SMF and that SMF's set, a session does not exist.
Session* Sessions::find_owned(const pfcp::Request& request) {
    Session* session = find(request.seid);
    const IpAddress& source = request.peer.remote.address;
    return session != nullptr &&
                   (session->cp.addresses.has(source) || is_at_(session->association, source))
               ? session
               : nullptr;
}

Session& Sessions::owned_session(const pfcp::Request& request) {
    Session* session = find_owned(request);
    if (session == nullptr) {
        throw Rejection(Cause::session_not_found,
                        fmt::format("this SMF has no session {:#x}", request.seid));
    }
    tell(on_touched, request.seid);
    return *session;
}

// TS 29.244 5.22.3: another SMF of the set takes a session over by naming itself.
pfcp::AssociationId Sessions::owner_after(const pfcp::Request& request,
                                          const Session& session) const {
    if (!request.ies.has(IeType::node_id)) {
        return session.association;
    }
    const pfcp::AssociationId named = association_of_(request);
    return is_at_(named, request.peer.remote.address) ? named : session.association;
}

pfcp::IeWriter Sessions::change(Rules& rules, const Rules& before, const pfcp::IeList& ies,
                                bool restoring) {
    ReadContext context{dialect_, restoring, &before, settings_.addresses.reserved_teids,
                        &user_plane_};
    const RuleChanges changes = apply_changes(rules, ies, settings_.predefined, context);
    rules.inactivity_timer = ies.optional<std::uint32_t>(IeType::user_plane_inactivity_timer)
                                 .value_or(rules.inactivity_timer);
    pfcp::IeWriter chosen =
        Allocation{user_plane_, settings_.addresses, dialect_, pools_, context.pool_names}.allocate(
            rules, changes, before);
    settings_.predefined.derive_pdrs(rules);
    return chosen;
}

std::uint64_t Sessions::unused_seid() const {
    std::uint64_t seid = 0;
    while (seid < first_seid || sessions_.contains(seid) || deleted_.contains(seid)) {
        seid = unguessable_number();
    }
    return seid;
}

} // namespace weft::session
