#include "pfcp/response_cache.hpp"

namespace weft::pfcp {

ResponseCache::Key ResponseCache::key_of(const SocketAddress& peer, const Message& request) {
    // The first octet is left out: its follow-on flag depends on how the message was bundled.
    return {peer, std::hash<std::string_view>()(as_text(request.octets.subspan(1))),
            request.sequence};
}

const Bytes* ResponseCache::find(const SocketAddress& peer, const Message& request) const {
    const auto found = responses_.find(key_of(peer, request));
    return found == responses_.end() ? nullptr : &found->second;
}

void ResponseCache::store(const SocketAddress& peer, const Message& request, Bytes response,
                          Clock::time_point now) {
    const Key key = key_of(peer, request);
    responses_[key] = std::move(response);
    by_age_.emplace_back(now, key);
    expire(now);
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
