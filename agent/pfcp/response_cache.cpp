#include "pfcp/response_cache.hpp"

#include "base/digest.hpp"

namespace weft::pfcp {

RequestKey key_of(const SocketAddress& peer, const Message& request) {
    // The first octet is left out: its follow-on flag depends on how the message was bundled.
    return {peer, digest_of(request.octets.subspan(1)), request.sequence};
}

const Bytes* ResponseCache::find(const RequestKey& request) const {
    const auto found = responses_.find(request);
    return found == responses_.end() ? nullptr : &found->second;
}

void ResponseCache::store(const RequestKey& request, Bytes response, Clock::time_point now) {
    if (responses_.insert_or_assign(request, std::move(response)).second) {
        by_age_.emplace_back(now, request);
        expire(now);
    }
}

void ResponseCache::expire(Clock::time_point now) {
    while (!by_age_.empty() &&
           (by_age_.size() > capacity || now - by_age_.front().first > lifetime)) {
        responses_.erase(by_age_.front().second);
        by_age_.pop_front();
    }
}

void ResponseCache::forget(const SocketAddress& peer) {
    std::erase_if(by_age_, [&](const auto& entry) {
        return entry.second.peer == peer && responses_.erase(entry.second) > 0;
    });
}

} // namespace weft::pfcp
