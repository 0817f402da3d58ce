#include "pfcp/associations.hpp"

#include <ranges>

#include <algorithm>
#include <utility>

#include "base/log.hpp"

namespace weft::pfcp {
namespace {

// 8.2.25: DDND, DLBD, FTUP and PFDM; EMPU, PDIU, UDBC, QUOAC, FRRT and PFDE; ADPDP, UEIP, MNOP, MTE
// and GCOM; VTIME, NORP, IPTV and IP6PL; ETHAR. OAI's SMF takes four or six octets only.
std::array<std::uint8_t, 6> features(const AssociationSettings& settings) {
    return {0x36, 0x6f, static_cast<std::uint8_t>(0xb2 | flag(settings.allocates_addresses, 3)),
            0x3c, 0x20};
}

constexpr std::uint8_t sessions_retained = 0x01; // PSREI

std::vector<IpAddress> addresses_in(const IeList& ies, IeType type) {
    std::vector<IpAddress> entities;
    for (const auto& entity : ies.all<FlaggedAddress>(type)) {
        for (const Family family : families) {
            if (const auto& address = entity.addresses.of(family)) {
                entities.push_back(*address);
            }
        }
    }
    return entities;
}

} // namespace

Associations::Associations(EventLoop& loop, Endpoint& endpoint, AssociationSettings settings)
    : endpoint_(endpoint), settings_(std::move(settings)),
      first_round_(loop.after({}, [this] { supervise(); })),
      timer_(loop.every(settings_.heartbeat_interval, [this] { supervise(); })) {
    endpoint.serve(MessageType::heartbeat_request,
                   std::bind_front(&Associations::answer_heartbeat, this));
    endpoint.serve(MessageType::association_setup_request,
                   std::bind_front(&Associations::answer_setup, this));
    endpoint.serve(MessageType::association_update_request, [this](const Request& request, Reply&) {
        check(request);
        of(request);
    });
    endpoint.serve(MessageType::association_release_request,
                   [this](const Request& request, Reply&) { answer_release(request); });
    for (const MessageType type : {MessageType::session_set_deletion_request,
                                   MessageType::session_set_modification_request}) {
        endpoint.serve(type, [](const Request&, Reply&) {
            throw Rejection(Cause::service_not_supported, "the procedure is not supported");
        });
    }
}

Association& Associations::of(const Request& request) {
    const auto node_id = request.ies.mandatory<NodeId>(IeType::node_id);
    Association* association = find(node_id);
    if (association == nullptr) {
        throw Rejection(Cause::no_association, node_id.text() + " has set up no association");
    }
    association->last_heard = Clock::now();
    return *association;
}

Association* Associations::find(AssociationId id) {
    const auto found = associations_.find(id);
    return found == associations_.end() ? nullptr : &found->second;
}

std::vector<Association> Associations::all() const {
    const auto values = std::views::values(associations_);
    return {values.begin(), values.end()};
}

bool Associations::may_act_for(AssociationId id, const IpAddress& source) const {
    const auto owner = associations_.find(id);
    if (owner == associations_.end()) {
        return false;
    }
    const auto& set_id = owner->second.set_id;
    return owner->second.is_at(source) ||
           (set_id && std::ranges::any_of(associations_, [&](const auto& entry) {
                return entry.second.set_id == set_id && entry.second.is_at(source);
            }));
}

void Associations::require_one_at(const IpAddress& source) const {
    if (std::ranges::none_of(associations_,
                             [&](const auto& entry) { return entry.second.is_at(source); })) {
        throw Rejection(Cause::no_association, source.text() + " has set up no association");
    }
}

void Associations::restore(const std::vector<Association>& associations) {
    for (Association association : associations) {
        association.last_heard = Clock::now();
        association.awaiting_heartbeat = association.silent = false;
        last_id_ = std::max(last_id_, association.id);
        associations_[association.id] = association;
    }
}

void Associations::note_activity(const SocketAddress& source) {
    if (Association* association = find(source)) {
        association->last_heard = Clock::now();
    }
}

Association* Associations::find(const NodeId& node_id) {
    const auto found = std::ranges::find_if(
        associations_, [&](const auto& entry) { return entry.second.node_id == node_id; });
    return found == associations_.end() ? nullptr : &found->second;
}

// A heartbeat has no Node ID. Its port tells only between SMFs that share an address.
Association* Associations::find(const SocketAddress& source) {
    Association* at_address = nullptr;
    int candidates = 0;
    for (auto& [id, association] : associations_) {
        if (association.peer.remote == source) {
            return &association;
        }
        if (association.peer.remote.address == source.address) {
            at_address = &association;
            candidates++;
        }
    }
    return candidates == 1 ? at_address : nullptr;
}

// Answered whoever asks, and whatever is wrong with it (6.2.2, 7.6.6).
void Associations::answer_heartbeat(const Request& request, Reply& reply) {
    reply.ies.add(IeType::recovery_time_stamp, settings_.recovery_time_stamp);
    Association* association = find(request.peer.remote);
    if (association == nullptr) {
        return;
    }
    // OAI puts the current time into its requests. So a request's stamp is believed only from an
    // SMF that has repeated its true one there; any other is asked, and its response decides.
    const auto time_stamp = request.ies.optional<std::uint32_t>(IeType::recovery_time_stamp);
    association->requests_tell_recovery =
        association->requests_tell_recovery ||
        time_stamp == association->recovery_time_stamp.value_or(association->setup_time_stamp);
    note_time_stamp(*association, association->requests_tell_recovery ? time_stamp : std::nullopt);
    if (!association->requests_tell_recovery && !association->awaiting_heartbeat) {
        send_heartbeat(*association);
    }
}

void Associations::answer_setup(const Request& request, Reply& reply) {
    reply.ies.add(IeType::recovery_time_stamp, settings_.recovery_time_stamp);
    check(request);
    const auto node_id = request.ies.mandatory<NodeId>(IeType::node_id);
    const auto retention = request.ies.optional<IeList>(IeType::session_retention_information);
    const auto retained =
        addresses_in(retention.value_or(IeList()), IeType::cp_pfcp_entity_ip_address);
    const bool known = find(node_id) != nullptr;
    const Association& association = admit(request.peer, request.ies);
    reply.ies.add(IeType::up_function_features, features(settings_));
    // 6.2.6.2.2: a retention IE that names no entity retains every session.
    if (known && !retention) {
        lose_sessions(association);
    } else if (known && !retained.empty()) {
        release_sessions_(association.id, retained);
    }
    if (known && retention) {
        reply.ies.add(IeType::association_response_flags, sessions_retained);
    }
    endpoint_.forget_responses_to(request.peer.remote);
}

void Associations::answer_release(const Request& request) {
    check(request);
    const Association& association = of(request);
    log::info("SMF {} released its association", association.node_id.text());
    remove(association);
}

Association& Associations::admit(const Peer& peer, const IeList& ies) {
    const auto node_id = ies.mandatory<NodeId>(IeType::node_id);
    const auto time_stamp = ies.mandatory<std::uint32_t>(IeType::recovery_time_stamp);
    const auto set_id = ies.optional<SmfSetId>(IeType::smf_set_id);
    auto alternatives = addresses_in(ies, IeType::alternative_smf_ip_address);
    const Association* known = find(node_id);
    if (known == nullptr && associations_.size() >= capacity) {
        throw Rejection(Cause::no_resources,
                        fmt::format("there are {} associations already", capacity));
    }
    const AssociationId id = known != nullptr ? known->id : ++last_id_;
    log::info("SMF {} at {} is associated{}", node_id.text(), peer.remote.text(),
              known != nullptr ? " anew" : "");
    associations_[id] = {.id = id,
                         .node_id = node_id,
                         .peer = peer,
                         .setup_time_stamp = time_stamp,
                         .last_heard = Clock::now(),
                         .set_id = set_id ? std::optional(set_id->name) : std::nullopt,
                         .alternative_addresses = std::move(alternatives)};
    on_change();
    return associations_[id];
}

// Its reports would be about sessions that it no longer has, unless another SMF is at its address.
void Associations::lose_sessions(const Association& association) {
    release_sessions_(association.id, {});
    const IpAddress& address = association.peer.remote.address;
    if (std::ranges::count_if(
            associations_, [&](const auto& entry) { return entry.second.is_at(address); }) == 1) {
        endpoint_.transactions().abandon(address);
    }
}

// TS 23.527 4.4: a restarted SMF has forgotten its sessions.
void Associations::note_time_stamp(Association& association,
                                   std::optional<std::uint32_t> time_stamp) {
    association.last_heard = Clock::now();
    if (std::exchange(association.silent, false)) {
        log::info("SMF {} answers again", association.node_id.text());
    }
    if (!association.recovery_time_stamp) {
        association.recovery_time_stamp = time_stamp;
        if (time_stamp) {
            on_change();
        }
        return;
    }
    if (!time_stamp || !is_earlier(*association.recovery_time_stamp, *time_stamp)) {
        return;
    }
    log::warning("SMF {} has restarted; deleting its sessions", association.node_id.text());
    association.recovery_time_stamp = time_stamp;
    const IpAddress address = association.peer.remote.address;
    endpoint_.forget_responses_to(association.peer.remote);
    lose_sessions(association);
    on_change();
    if (std::ranges::find(settings_.smfs, address) != settings_.smfs.end()) {
        request_setup(address);
    }
}

void Associations::remove(const Association& association) {
    lose_sessions(association);
    associations_.erase(AssociationId{association.id});
    on_change();
}

void Associations::supervise() {
    for (auto next = associations_.begin(); next != associations_.end();) {
        Association& association = (next++)->second;
        if (association.silent &&
            Clock::now() - association.last_heard > settings_.silence_timeout) {
            log::warning("SMF {} stays silent; deleting its association and sessions",
                         association.node_id.text());
            remove(association);
        } else if (!association.awaiting_heartbeat) {
            send_heartbeat(association);
        }
    }
    for (const IpAddress& smf : settings_.smfs) {
        if (std::ranges::none_of(associations_, [&](const auto& entry) {
                return entry.second.peer.remote.address == smf;
            })) {
            request_setup(smf);
        }
    }
}

void Associations::send_heartbeat(Association& association) {
    association.awaiting_heartbeat = true;
    endpoint_.request(
        {association.peer.local, {association.peer.remote.address, port}},
        MessageType::heartbeat_request, 0,
        IeWriter().add(IeType::recovery_time_stamp, settings_.recovery_time_stamp),
        [this, id = association.id](const Message* response) {
            Association* asked = find(id);
            if (asked == nullptr || !std::exchange(asked->awaiting_heartbeat, false)) {
                return;
            }
            if (response != nullptr) {
                note_time_stamp(*asked,
                                response->ies.optional<std::uint32_t>(IeType::recovery_time_stamp));
            } else if (!std::exchange(asked->silent, true)) {
                log::warning("SMF {} does not answer heartbeats", asked->node_id.text());
            }
        });
}

void Associations::request_setup(const IpAddress& smf) {
    const auto peer = endpoint_.peer_at(smf);
    if (!peer || !setups_under_way_.insert(smf).second) {
        return;
    }
    IeWriter ies;
    ies.add(IeType::node_id, endpoint_.node_id(peer->local))
        .add(IeType::recovery_time_stamp, settings_.recovery_time_stamp)
        .add(IeType::up_function_features, features(settings_));
    endpoint_.request(*peer, MessageType::association_setup_request, 0, ies,
                      [this, peer = *peer](const Message* response) {
                          setups_under_way_.erase(peer.remote.address);
                          if (response != nullptr) {
                              take_setup_response(peer, *response);
                          }
                      });
}

void Associations::take_setup_response(const Peer& peer, const Message& response) {
    try {
        const auto cause = response.ies.mandatory<Cause>(IeType::cause);
        if (cause != Cause::accepted) {
            throw Rejection(cause, "it answered " + name_of(cause));
        }
        const auto node_id = response.ies.mandatory<NodeId>(IeType::node_id);
        // The SMF's own setup may have crossed this one, and sessions may have followed it.
        if (find(node_id) == nullptr) {
            admit(peer, response.ies);
        }
    } catch (const Rejection& fault) {
        log::warning("no association with the SMF at {}: {}", peer.remote.text(), fault.what());
    }
}

} // namespace weft::pfcp
