// The session procedures (TS 29.244 6.3). Each request takes effect whole or not at all.
#pragma once

#include <deque>

#include <absl/container/flat_hash_map.h>

#include "pfcp/associations.hpp"
#include "session/address_pools.hpp"
#include "session/dialect.hpp"
#include "session/predefined_rules.hpp"
#include "session/session_table.hpp"
#include "session/tunnel_addresses.hpp"
#include "session/user_plane.hpp"

namespace weft::session {

// The lower ones are for the sessions that the configuration implies.
inline constexpr std::uint64_t first_seid = 1ULL << 32;

struct SessionSettings {
    std::size_t max_sessions = 0;
    bool strict = false;
    TunnelAddresses addresses;
    PredefinedRules predefined;
    std::vector<AddressPool> pools;
};

class Sessions : Immovable {
public:
    // Finds the association that a Node ID names, or throws the Rejection.
    using AssociationLookup = std::function<pfcp::AssociationId(const pfcp::Request&)>;
    // Whether this address may act for an association.
    using OwnerTest = std::function<bool(pfcp::AssociationId, const IpAddress&)>;

    Sessions(UserPlane& user_plane, SessionSettings settings, AssociationLookup association_of,
             OwnerTest is_at);

    // Before anything else is done to a session that exists.
    std::function<void(std::uint64_t seid)> on_touched;
    std::function<void(Session&)> on_established;
    // Before a modification's rules take effect; it may still be refused. The result lasts until
    // the request has been dealt with.
    std::function<Cleanup(Session& before, const Session& after)> on_modifying;
    // `before` has no usage.
    std::function<void(Session before, Session&, const pfcp::IeList& request, pfcp::Reply&)>
        on_modified;
    // In place of those two, for a change of routes alone. Both sessions have only an excerpt.
    std::function<void(const Session& before, const Session& after)> on_amended;
    // There is no reply if it ends with its association. The observer calls forget().
    std::function<void(Session, pfcp::Reply*)> on_ended;
    Keeper* keeper = nullptr;

    void establish(const pfcp::Request& request, pfcp::Reply& reply);
    void modify(const pfcp::Request& request, pfcp::Reply& reply);
    void erase(const pfcp::Request& request, pfcp::Reply& reply);

    // Deletes an association's sessions, but for those whose CP F-SEID has a retained address.
    void release(pfcp::AssociationId association, const std::vector<IpAddress>& retained);

    // Throws the Rejection if there is no room for another session.
    void check_capacity() const;
    // One that is installed already.
    Session& add(Session session);
    // Each does nothing while the session is changing: the store then has it as it was.
    void keep(const Session& session) const;
    void keep_usage(const Session& session) const;
    void forget(const Session& session) const;

    // For the sessions that are established or modified from now on.
    void configure(PredefinedRules predefined, const std::vector<AddressPool>& pools);

    // A reference to a session is good until this is called, which is between the loop's turns.
    void put_away() { sessions_.put_away(); }
    void visit(std::uint64_t seid, const std::function<void(Session&)>& work) {
        sessions_.visit(seid, work);
    }
    void for_each(const std::function<void(Session&)>& visit);
    // The SMF's SEID for a request, or zero.
    [[nodiscard]] std::uint64_t cp_seid_for(const pfcp::Request& request);
    [[nodiscard]] std::size_t count_of(pfcp::AssociationId association) const {
        return counts_.contains(association) ? counts_.at(association) : 0;
    }
    [[nodiscard]] const AddressPools& pools() const { return pools_; }
    [[nodiscard]] std::size_t size() const { return sessions_.size(); }
    [[nodiscard]] Session* find(std::uint64_t seid) { return sessions_.find(seid); }
    [[nodiscard]] const Dialect& dialect() const { return dialect_; }

private:
    static constexpr std::size_t remembered_deletions = 16384;

    struct Deleted {
        std::uint64_t cp_seid = 0;
        IpAddress by;
    };

    void count(const Session& session, int change);
    bool amend(Session& session, const pfcp::IeList& request);
    void end(std::uint64_t seid, pfcp::Reply* reply);
    [[nodiscard]] Session* find_owned(const pfcp::Request& request);
    [[nodiscard]] pfcp::AssociationId owner_after(const pfcp::Request& request,
                                                  const Session& session) const;
    Session& owned_session(const pfcp::Request& request);
    pfcp::IeWriter change(Rules& rules, const Rules& before, const pfcp::IeList& ies,
                          bool restoring);
    [[nodiscard]] std::uint64_t unused_seid() const;

    UserPlane& user_plane_;
    SessionSettings settings_;
    AssociationLookup association_of_;
    OwnerTest is_at_;
    Dialect dialect_;
    AddressPools pools_;
    SessionTable sessions_;
    std::map<pfcp::AssociationId, std::size_t> counts_;
    absl::flat_hash_map<std::uint64_t, Deleted> deleted_;
    std::deque<std::uint64_t> deleted_by_age_;
};

} // namespace weft::session
