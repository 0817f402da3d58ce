#include "pfcp/endpoint.hpp"

#include "base/log.hpp"

namespace weft::pfcp {
namespace {

IeWriter explain(const Request& request, const Rejection& rejection) {
    log::warning("{} from {} refused with {}: {}{}", name_of(request.type),
                 request.peer.remote.text(), name_of(rejection.cause),
                 rejection.failed_rule ? rejection.failed_rule->text() + ": " : "",
                 rejection.what());
    IeWriter ies;
    ies.add(IeType::offending_ie, rejection.offending_ie)
        .add(IeType::failed_rule_id, rejection.failed_rule);
    return ies;
}

} // namespace

Endpoint::Endpoint(EventLoop& loop, EndpointSettings settings)
    : loop_(loop), settings_(std::move(settings)),
      transport_(loop, settings_.addresses, std::bind_front(&Endpoint::receive, this),
                 [this] { serve_backlog(); }),
      transactions_(loop, transport_, settings_.response_timeout, settings_.retries),
      expiry_timer_(
          loop.every(std::chrono::seconds(1), [this] { responses_.expire(Clock::now()); })) {}

void Endpoint::serve(MessageType type, RequestHandler handler) {
    handlers_[type] = std::move(handler);
}

void Endpoint::recall_response(const RequestKey& request, Bytes response, Clock::time_point sent) {
    if (response.empty()) {
        responses_.forget(request.peer);
    } else {
        responses_.store(request, std::move(response), sent);
    }
}

void Endpoint::forget_responses_to(const SocketAddress& peer) {
    responses_.forget(peer);
    if (transport_.journal != nullptr) {
        transport_.journal->forget_responses_to(peer);
    }
}

NodeId Endpoint::node_id(const IpAddress& local) const {
    return settings_.node_id.value_or(NodeId{local});
}

std::optional<Peer> Endpoint::peer_at(const IpAddress& remote) const {
    for (const IpAddress& local : settings_.addresses) {
        if (local.family() == remote.family()) {
            return Peer{local, {remote, port}};
        }
    }
    return std::nullopt;
}

void Endpoint::receive(const Peer& peer, ByteView datagram) {
    if (!admits(settings_.allowed_peers, peer.remote.address)) {
        counters_.from_strangers++;
        log::warning("PFCP from {} is discarded: it is not in 'n4: allowed_smfs'",
                     peer.remote.text());
        return;
    }
    while (const auto message = Message::take(datagram)) {
        if (message->version != supported_version) {
            // Never answered in kind, or two nodes could go on for ever.
            if (message->type != MessageType::version_not_supported_response) {
                transport_.send_now(peer,
                                    encode_message(MessageType::version_not_supported_response, 0,
                                                   message->sequence, {}));
            }
            return;
        }
        if (!is_request(message->type)) {
            transactions_.take_response(peer, *message);
        } else if (!handlers_.contains(message->type)) {
            log::warning("unexpected {} from {} discarded", name_of(message->type),
                         peer.remote.text());
        } else {
            enqueue({*message, peer});
        }
    }
}

void Endpoint::enqueue(const Request& request) {
    if (request.type == MessageType::heartbeat_request) {
        Reply reply;
        counters_.requests[{request.type, run_handler(request, false, reply)}]++;
        transport_.send_now(request.peer, encode_message(MessageType::heartbeat_response, 0,
                                                         request.sequence, reply.ies));
    } else if (backlog_.size() >= backlog_requests || backlog_size_ >= backlog_octets) {
        answer(request, true);
    } else {
        backlog_.push_back({request.peer, Clock::now(),
                            Bytes(request.octets.begin(), request.octets.end()),
                            request.length_is_right});
        backlog_size_ += request.octets.size();
    }
}

// One commit serves the whole batch.
void Endpoint::serve_backlog() {
    constexpr int batch = 64;
    const auto started = Clock::now();
    for (int i = 0; i < batch && !backlog_.empty(); i++) {
        const auto now = Clock::now();
        if (now - started > std::chrono::milliseconds(5)) {
            break;
        }
        const Waiting waiting = std::move(backlog_.front());
        backlog_.pop_front();
        backlog_size_ -= waiting.octets.size();
        ByteView octets = waiting.octets;
        Request request{Message::take(octets).value_or(Message{}), waiting.peer};
        request.length_is_right = waiting.length_is_right;
        answer(request, now - waiting.arrived > longest_wait);
    }
    transport_.flush();
    if (!backlog_.empty()) {
        backlog_timer_ = loop_.after({}, [this] { serve_backlog(); });
    }
}

void Endpoint::answer(const Request& request, bool is_overloaded) {
    const RequestKey key = key_of(request.peer.remote, request);
    if (const Bytes* stored = responses_.find(key)) {
        if (!stored->empty() && !transport_.is_blocked()) {
            transport_.send_committed(request.peer, *stored);
        }
        return;
    }
    Reply reply;
    const Cause cause = run_handler(request, is_overloaded, reply);
    counters_.requests[{request.type, cause}]++;
    IeWriter ies;
    if (response_has_node_id(request.type)) {
        ies.add(IeType::node_id, node_id(request.peer.local));
    }
    ies.add(IeType::cause, cause).add_all(reply.ies);

    const MessageType type = response_to(request.type);
    if (cause != Cause::accepted || !reply.postponed) {
        respond(request.peer, key, encode_message(type, reply.seid, key.sequence, ies), cause);
        return;
    }
    responses_.store(key, {}, Clock::now());
    reply.postponed([this, peer = request.peer, key, type, seid = reply.seid,
                     ies = std::move(ies)](const IeWriter& further) mutable {
        respond(peer, key, encode_message(type, seid, key.sequence, ies.add_all(further)),
                Cause::accepted);
    });
}

Cause Endpoint::run_handler(const Request& request, bool is_overloaded, Reply& reply) {
    const auto refuse = [&](const Rejection& rejection) {
        reply.ies = explain(request, rejection).add_all(reply.ies);
        reply.seid = reply.seid == 0 && peer_seid_of ? peer_seid_of(request) : reply.seid;
        return rejection.cause;
    };
    try {
        if (is_overloaded) {
            throw Rejection(Cause::congestion, "requests arrive faster than they can be served");
        }
        if (check_room && request.type != MessageType::heartbeat_request) {
            check_room(request);
        }
        handlers_.at(request.type)(request, reply);
        if (request.type != MessageType::heartbeat_request) {
            count_ignored(request.ies);
        }
        return Cause::accepted;
    } catch (const Rejection& rejection) {
        return refuse(rejection);
    } catch (const std::exception& error) {
        return refuse(Rejection(Cause::system_failure, error.what()));
    }
}

// A refusal changes nothing, so it need not wait for the journal when that cannot be written.
void Endpoint::respond(const Peer& peer, const RequestKey& key, Bytes response, Cause cause) {
    if (cause == Cause::accepted && transport_.journal != nullptr) {
        transport_.journal->note_response(key, response);
    }
    if (cause != Cause::accepted && transport_.is_blocked()) {
        transport_.send_now(peer, response);
    } else {
        transport_.send_committed(peer, response);
    }
    responses_.store(key, std::move(response), Clock::now());
}

// TS 29.244 7.6.9
void Endpoint::count_ignored(const IeList& ies) {
    for (const Ie& ie : ies) {
        if (is_grouped(ie.type)) {
            count_ignored(IeList(ie.value));
        } else if (!is_known(ie.type) &&
                   counters_.ignored_ies[std::min(ie.type, IeType{512})]++ == 0) {
            log::info("an SMF sends {}, which is ignored and counted", name_of(ie.type));
        }
    }
}

} // namespace weft::pfcp
