// The session procedures (TS 29.244 6.3). Each request takes effect whole or not at all.
#pragma once

#include <deque>

#include <absl/container/flat_hash_map.h>
#include <absl/container/node_hash_map.h>

#include "pfcp/associations.hpp"
#include "session/dialect.hpp"
#include "session/tunnel_addresses.hpp"
#include "session/user_plane.hpp"

namespace weft::session {

// The lower ones are for the sessions that the configuration implies.
inline constexpr std::uint64_t first_seid = 1ULL << 32;

struct SessionSettings {
    std::size_t max_sessions = 0;
    bool strict = false;
    TunnelAddresses addresses;
};

class Sessions : Immovable {
public:
    // Finds the association that a Node ID names, or throws the Rejection.
    using AssociationLookup = std::function<pfcp::AssociationId(const pfcp::Request&)>;
    // Whether an association was set up from this address.
    using OwnerTest = std::function<bool(pfcp::AssociationId, const IpAddress&)>;

    Sessions(UserPlane& user_plane, SessionSettings settings, AssociationLookup association_of,
             OwnerTest is_at);

    // Before and after a modification's rules take effect. The first comes for some refused ones
    // too.
    std::function<void(const Rules& before, const Session&)> on_modifying;
    std::function<void(const Rules& before, const Session&, const pfcp::IeList& request)>
        on_modified;
    std::function<void(const Session&)> on_established;
    std::function<void(const Session&)> on_ended;

    void establish(const pfcp::Request& request, pfcp::Reply& reply);
    void modify(const pfcp::Request& request, pfcp::Reply& reply);
    void erase(const pfcp::Request& request, pfcp::Reply& reply);

    // Deletes an association's sessions, but for those whose CP F-SEID has a retained address.
    void release(pfcp::AssociationId association, const std::vector<IpAddress>& retained);

    [[nodiscard]] std::size_t size() const { return sessions_.size(); }
    [[nodiscard]] Session* find(std::uint64_t seid);
    [[nodiscard]] const Dialect& dialect() const { return dialect_; }

private:
    static constexpr std::size_t remembered_deletions = 16384;

    struct Deleted {
        std::uint64_t cp_seid = 0;
        IpAddress by;
    };

    void end(const Session& session);
    Session& owned_session(const pfcp::Request& request);
    pfcp::IeWriter change(Rules& rules, const Rules& before, const pfcp::IeList& ies,
                          bool restoring);
    [[nodiscard]] std::uint64_t unused_seid() const;

    UserPlane& user_plane_;
    SessionSettings settings_;
    AssociationLookup association_of_;
    OwnerTest is_at_;
    Dialect dialect_;
    absl::node_hash_map<std::uint64_t, Session> sessions_;
    absl::flat_hash_map<std::uint64_t, Deleted> deleted_;
    std::deque<std::uint64_t> deleted_by_age_;
};

} // namespace weft::session
