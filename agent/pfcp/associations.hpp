// The SMFs that this UPF serves: association procedures, heartbeats and restarts (TS 29.244 6.2).
#pragma once

#include <functional>
#include <map>
#include <set>

#include "pfcp/endpoint.hpp"

namespace weft::pfcp {

using AssociationId = std::uint32_t;

struct Association {
    AssociationId id = 0;
    NodeId node_id;
    Peer peer; // where its last setup came from
    std::uint32_t setup_time_stamp = 0;
    std::optional<std::uint32_t> recovery_time_stamp; // from heartbeats only (7.4.4.1)
    Clock::time_point last_heard;
    bool awaiting_heartbeat = false;
    bool silent = false;
    bool requests_tell_recovery = false;          // its Heartbeat Requests have the true time stamp
    std::optional<DomainName> set_id;             // TS 29.244 5.22.3
    std::vector<IpAddress> alternative_addresses; // 5.22.2

    [[nodiscard]] bool is_at(const IpAddress& address) const {
        return peer.remote.address == address ||
               std::ranges::count(alternative_addresses, address) > 0;
    }
};

struct AssociationSettings {
    std::uint32_t recovery_time_stamp = 0;
    std::vector<IpAddress> smfs; // to which this side sets associations up
    Clock::duration heartbeat_interval = std::chrono::seconds(10);
    Clock::duration silence_timeout = std::chrono::minutes(5);
    bool allocates_addresses = false;
};

class Associations : Immovable {
public:
    static constexpr std::size_t capacity = 1024;

    // Deletes an association's sessions, but for those whose CP F-SEID has one of these addresses.
    using SessionRelease = std::function<void(AssociationId, const std::vector<IpAddress>&)>;

    Associations(EventLoop& loop, Endpoint& endpoint, AssociationSettings settings);

    void on_session_release(SessionRelease release) { release_sessions_ = std::move(release); }

    // The association of the request's Node ID. Throws the Rejection if there is none.
    Association& of(const Request& request);
    [[nodiscard]] Association* find(AssociationId id);

    [[nodiscard]] std::vector<Association> all() const;
    // Whether the address is the SMF's own, or that of another in its set.
    [[nodiscard]] bool may_act_for(AssociationId id, const IpAddress& source) const;
    // Throws the Rejection if there is none.
    void require_one_at(const IpAddress& source) const;

    // For all that a later process must know.
    std::function<void()> on_change;
    void restore(const std::vector<Association>& associations);
    void set_allocates_addresses(bool allocates) { settings_.allocates_addresses = allocates; }
    [[nodiscard]] std::uint32_t recovery_time_stamp() const {
        return settings_.recovery_time_stamp;
    }

    // Any request shows that its sender is alive, even if its heartbeats are lost.
    void note_activity(const SocketAddress& source);

private:
    void answer_heartbeat(const Request& request, Reply& reply);
    void answer_setup(const Request& request, Reply& reply);
    void answer_release(const Request& request);

    void supervise();
    void send_heartbeat(Association& association);
    void request_setup(const IpAddress& smf);
    void take_setup_response(const Peer& peer, const Message& response);

    Association& admit(const Peer& peer, const IeList& ies);
    void lose_sessions(const Association& association);
    void note_time_stamp(Association& association, std::optional<std::uint32_t> time_stamp);
    void remove(const Association& association);
    Association* find(const NodeId& node_id);
    Association* find(const SocketAddress& source);

    Endpoint& endpoint_;
    AssociationSettings settings_;
    SessionRelease release_sessions_;
    std::map<AssociationId, Association> associations_;
    AssociationId last_id_ = 0;
    std::set<IpAddress> setups_under_way_;
    Cleanup first_round_;
    Cleanup timer_;
};

} // namespace weft::pfcp
