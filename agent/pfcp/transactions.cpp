#include "pfcp/transactions.hpp"

#include "base/log.hpp"
#include "base/random.hpp"

namespace weft::pfcp {

constexpr std::uint32_t sequence_mask = 0xffffff;

// Sequence numbers start anywhere, so that a peer's cache does not confuse two runs.
Transactions::Transactions(EventLoop& loop, Transport& transport, Clock::duration response_timeout,
                           unsigned retries)
    : loop_(loop), transport_(transport), response_timeout_(response_timeout), retries_(retries),
      next_sequence_(unguessable_number() & sequence_mask) {}

void Transactions::start(const Peer& peer, MessageType type, std::uint64_t seid,
                         const IeWriter& ies, Handler handler, Delivery delivery) {
    // Node procedures are bounded by the peers that there are.
    if (concerns_a_session(type) && transactions_.size() >= capacity) {
        log::warning("a {} to {} is not sent: {} requests are unanswered", name_of(type),
                     peer.remote.text(), transactions_.size());
        unanswered_++;
        return;
    }
    do {
        next_sequence_ = (next_sequence_ + 1) & sequence_mask;
    } while (transactions_.contains(next_sequence_));
    const Transaction& transaction =
        transactions_[next_sequence_] = {.peer = peer,
                                         .type = type,
                                         .is_paced = delivery != Delivery::at_once,
                                         .started = Clock::now(),
                                         .octets = encode_message(type, seid, next_sequence_, ies),
                                         .handler = std::move(handler)};
    if (!transaction.is_paced) {
        transmit(next_sequence_);
        return;
    }
    if (transport_.journal != nullptr) {
        transport_.journal->note_request(next_sequence_, peer, transaction.octets);
    }
    queue(next_sequence_, seid, delivery);
}

void Transactions::resume(const Peer& peer, Bytes octets) {
    ByteView rest = octets;
    if (const auto request = Message::take(rest)) {
        transactions_[request->sequence] = {.peer = peer,
                                            .type = request->type,
                                            .is_paced = true,
                                            .started = Clock::now(),
                                            .octets = std::move(octets)};
        queue(request->sequence, request->seid, Delivery::routine);
    }
}

void Transactions::queue(std::uint32_t sequence, std::uint64_t seid, Delivery delivery) {
    Lane& lane = lanes_[transactions_.at(sequence).peer.remote.address];
    lane.waiting[seid].push_back(sequence);
    lane.turns.insert(delivery == Delivery::urgent ? lane.turns.begin() : lane.turns.end(), seid);
    schedule_pump();
}

// From the loop, so that a response that is being made leaves first.
void Transactions::schedule_pump() {
    if (std::exchange(pump_scheduled_, true)) {
        return;
    }
    pump_timer_ = loop_.after({}, [this] {
        pump_scheduled_ = false;
        for (auto lane = lanes_.begin(); lane != lanes_.end();) {
            pump(lane->first, lane->second);
            lane = lane->second.under_way == 0 ? lanes_.erase(lane) : std::next(lane);
        }
    });
}

void Transactions::pump(const IpAddress& peer, Lane& lane) {
    while (lane.under_way < window && !lane.turns.empty()) {
        lane.last_progress = Clock::now();
        hasten(peer, lane.turns.front());
        lane.turns.pop_front();
    }
}

void Transactions::hasten(const IpAddress& peer, std::uint64_t seid) {
    const auto lane = lanes_.find(peer);
    if (lane == lanes_.end()) {
        return;
    }
    if (const auto session = lane->second.waiting.extract(seid)) {
        lane->second.under_way += session.mapped().size();
        std::ranges::for_each(session.mapped(), std::bind_front(&Transactions::transmit, this));
    }
}

void Transactions::abandon(const IpAddress& peer) {
    if (lanes_.erase(peer) == 0) {
        return;
    }
    absl::erase_if(transactions_, [&](const auto& entry) {
        const bool goes = entry.second.is_paced && entry.second.peer.remote.address == peer;
        if (goes && transport_.journal != nullptr) {
            transport_.journal->forget_request(entry.first);
        }
        return goes;
    });
}

bool Transactions::is_stalled(const IpAddress& peer) const {
    const auto lane = lanes_.find(peer);
    return transport_.is_blocked() || transactions_.size() >= capacity / 2 ||
           (lane != lanes_.end() && lane->second.under_way >= window &&
            Clock::now() - lane->second.last_progress > response_timeout_);
}

void Transactions::transmit(std::uint32_t sequence) {
    Transaction& transaction = transactions_.at(sequence);
    if (transaction.type == MessageType::heartbeat_request) {
        transport_.send_now(transaction.peer, transaction.octets);
    } else if (transaction.sent == 0 || !transport_.is_blocked()) {
        transport_.send_committed(transaction.peer, transaction.octets);
    }
    transaction.sent++;
    transaction.timer = loop_.after(response_timeout_, [this, sequence] { time_out(sequence); });
}

void Transactions::time_out(std::uint32_t sequence) {
    const Transaction& transaction = transactions_.at(sequence);
    if (transaction.sent <= retries_ ||
        (transaction.is_paced && Clock::now() - transaction.started < persistence)) {
        transmit(sequence);
        return;
    }
    if (concerns_a_session(transaction.type)) {
        log::warning("{} did not answer a {}", transaction.peer.remote.text(),
                     name_of(transaction.type));
    }
    unanswered_++;
    finish(sequence, nullptr);
}

void Transactions::take_response(const Peer& peer, const Message& response) {
    const auto found = transactions_.find(response.sequence);
    if (found == transactions_.end() || found->second.sent == 0 ||
        found->second.peer.remote != peer.remote ||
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

void Transactions::finish(std::uint32_t sequence, const Message* response) {
    const Transaction transaction = std::move(transactions_.extract(sequence).mapped());
    if (transaction.is_paced) {
        lanes_.at(transaction.peer.remote.address).under_way--;
        schedule_pump();
        if (transport_.journal != nullptr) {
            transport_.journal->forget_request(sequence);
        }
    }
    if (transaction.handler) {
        transaction.handler(response);
    }
}

} // namespace weft::pfcp
