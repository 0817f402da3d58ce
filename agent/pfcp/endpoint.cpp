#include "pfcp/endpoint.hpp"

#include "base/error.hpp"
#include "base/log.hpp"
#include "base/random.hpp"

namespace weft::pfcp {
namespace {

constexpr std::uint32_t sequence_mask = 0xffffff;

IeWriter explain(const Request& request, const Rejection& rejection) {
    log::warning("{} from {} refused with {}: {}{}", name_of(request.type),
                 request.peer.remote.text(), name_of(rejection.cause),
                 rejection.failed_rule ? rejection.failed_rule->text() + ": " : "",
                 rejection.what());
    IeWriter ies;
    ies.add(IeType::cause, rejection.cause)
        .add(IeType::offending_ie, rejection.offending_ie)
        .add(IeType::failed_rule_id, rejection.failed_rule);
    return ies;
}

} // namespace

void check(const Message& message) {
    if (!message.length_is_right) {
        throw Rejection(Cause::invalid_length, "the header's length is not the datagram's");
    }
    message.ies.check_framing();
}

// Sequence numbers start anywhere, so that a peer's cache does not confuse two runs.
Endpoint::Endpoint(EventLoop& loop, EndpointSettings settings)
    : loop_(loop), settings_(std::move(settings)),
      next_sequence_(unguessable_number() & sequence_mask) {
    for (const IpAddress& address : settings_.addresses) {
        UdpSocket& socket = sockets_.emplace_back(SocketAddress{address, port});
        registrations_.push_back(loop.on_readable(socket.fd(), [this, &socket] {
            socket.receive([&](const Datagram& datagram) {
                receive({socket.local().address, datagram.source}, datagram.payload);
            });
        }));
    }
    registrations_.push_back(
        loop.every(std::chrono::seconds(1), [this] { responses_.expire(Clock::now()); }));
}

void Endpoint::serve(MessageType type, RequestHandler handler) {
    handlers_[type] = std::move(handler);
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
    while (const auto message = Message::take(datagram)) {
        if (message->version != supported_version) {
            // Never answered in kind, or two nodes could go on for ever.
            if (message->type != MessageType::version_not_supported_response) {
                send(peer, encode_message(MessageType::version_not_supported_response, 0,
                                          message->sequence, {}));
            }
            return;
        }
        if (is_request(message->type)) {
            answer({*message, peer});
        } else {
            take_response(peer, *message);
        }
    }
}

void Endpoint::answer(const Request& request) {
    const auto handler = handlers_.find(request.type);
    if (handler == handlers_.end()) {
        log::warning("unexpected {} from {} discarded", name_of(request.type),
                     request.peer.remote.text());
        return;
    }
    if (const Bytes* stored = responses_.find(request.peer.remote, request)) {
        send(request.peer, *stored);
        return;
    }
    Bytes response = respond(request, handler->second);
    send(request.peer, response);
    if (request.type != MessageType::heartbeat_request) {
        responses_.store(request.peer.remote, request, std::move(response), Clock::now());
    }
}

Bytes Endpoint::respond(const Request& request, const RequestHandler& handler) const {
    Reply reply;
    IeWriter ies;
    if (response_has_node_id(request.type)) {
        ies.add(IeType::node_id, node_id(request.peer.local));
    }
    try {
        handler(request, reply);
        if (request.type != MessageType::heartbeat_request) {
            ies.add(IeType::cause, Cause::accepted);
        }
    } catch (const Rejection& rejection) {
        ies.add_all(explain(request, rejection));
    } catch (const std::exception& error) {
        ies.add_all(explain(request, Rejection(Cause::system_failure, error.what())));
    }
    return encode_message(response_to(request.type), reply.seid, request.sequence,
                          ies.add_all(reply.ies));
}

void Endpoint::request(const Peer& peer, MessageType type, std::uint64_t seid, const IeWriter& ies,
                       ResponseHandler handler) {
    do {
        next_sequence_ = (next_sequence_ + 1) & sequence_mask;
    } while (transactions_.contains(next_sequence_));
    transactions_[next_sequence_] = {.peer = peer,
                                     .type = type,
                                     .octets = encode_message(type, seid, next_sequence_, ies),
                                     .retries_left = settings_.retries,
                                     .handler = std::move(handler)};
    transmit(next_sequence_);
}

void Endpoint::transmit(std::uint32_t sequence) {
    Transaction& transaction = transactions_.at(sequence);
    send(transaction.peer, transaction.octets);
    transaction.timer = loop_.after(settings_.response_timeout, [this, sequence, &transaction] {
        if (transaction.retries_left-- > 0) {
            transmit(sequence);
        } else {
            finish(sequence, nullptr);
        }
    });
}

void Endpoint::take_response(const Peer& peer, const Message& response) {
    const auto found = transactions_.find(response.sequence);
    if (found == transactions_.end() || found->second.peer.remote != peer.remote ||
        (response.type != response_to(found->second.type) &&
         response.type != MessageType::version_not_supported_response)) {
        log::debug("unexpected {} from {} discarded", name_of(response.type), peer.remote.text());
        return;
    }
    try {
        check(response);
    } catch (const Rejection& fault) {
        log::warning("faulty {} from {}: {}", name_of(response.type), peer.remote.text(),
                     fault.what());
        finish(response.sequence, nullptr);
        return;
    }
    finish(response.sequence,
           response.type == MessageType::version_not_supported_response ? nullptr : &response);
}

void Endpoint::finish(std::uint32_t sequence, const Message* response) {
    const auto transaction = transactions_.extract(sequence);
    transaction.mapped().handler(response);
}

void Endpoint::send(const Peer& peer, ByteView octets) const {
    for (const UdpSocket& socket : sockets_) {
        if (socket.local().address == peer.local) {
            if (const int error = socket.send(peer.remote, octets)) {
                log::warning("cannot send PFCP to {}: {}", peer.remote.text(), error_text(error));
            }
        }
    }
}

} // namespace weft::pfcp
