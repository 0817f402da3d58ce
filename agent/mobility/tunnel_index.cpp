#include "mobility/tunnel_index.hpp"

namespace weft::mobility {

// The supervisor hears of the new uses first, so that it goes on watching a path that stays.
void TunnelIndex::update(const session::Session* before, const session::Session* after) {
    const auto fresh = after != nullptr ? in_use(after->rules) : std::vector<RemoteTunnel>();
    for (const RemoteTunnel& tunnel : fresh) {
        supervisor_.add_use(tunnel.path, after->association);
    }
    for (const RemoteTunnel& tunnel :
         before != nullptr ? in_use(before->rules) : std::vector<RemoteTunnel>()) {
        supervisor_.remove_use(tunnel.path.remote, before->association);
        if (const auto use = uses_.find({tunnel.teid, tunnel.path.remote, before->seid});
            use != uses_.end()) {
            uses_.erase(use);
        }
    }
    for (const RemoteTunnel& tunnel : fresh) {
        uses_.insert({tunnel.teid, tunnel.path.remote, after->seid});
    }
}

std::vector<std::uint64_t> TunnelIndex::users_of(const IpAddress& peer, std::uint32_t teid) const {
    std::vector<std::uint64_t> seids;
    std::transform(uses_.lower_bound({teid, peer, 0}), uses_.upper_bound({teid, peer, UINT64_MAX}),
                   std::back_inserter(seids), [](const Use& use) { return std::get<2>(use); });
    seids.erase(std::ranges::unique(seids).begin(), seids.end());
    return seids;
}

std::vector<RemoteTunnel> TunnelIndex::in_use(const session::Rules& rules) const {
    std::vector<RemoteTunnel> tunnels;
    for (const session::Far& far : rules.fars) {
        if (far.actions.any(pfcp::action_forward)) {
            std::ranges::copy(tunnels_of(far, addresses_), std::back_inserter(tunnels));
        }
        for (const session::Duplicate& duplicate : far.duplicates) {
            std::ranges::copy(tunnels_of(far_for(duplicate, far), addresses_),
                              std::back_inserter(tunnels));
        }
    }
    return tunnels;
}

} // namespace weft::mobility
