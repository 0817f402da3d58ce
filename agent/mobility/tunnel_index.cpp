#include "mobility/tunnel_index.hpp"

namespace weft::mobility {

// The supervisor hears of the new uses first, so that it goes on watching a path that stays.
void TunnelIndex::update(const session::Session& session, const session::Rules& before,
                         const session::Rules& after) {
    const std::vector<RemoteTunnel> fresh = in_use(after);
    for (const RemoteTunnel& tunnel : fresh) {
        supervisor_.add_use(tunnel.path, session.association);
    }
    for (const RemoteTunnel& tunnel : in_use(before)) {
        supervisor_.remove_use(tunnel.path.remote, session.association);
        uses_.erase({tunnel.teid, tunnel.path.remote, session.seid});
    }
    for (const RemoteTunnel& tunnel : fresh) {
        uses_.insert({tunnel.teid, tunnel.path.remote, session.seid});
    }
}

std::vector<std::uint64_t> TunnelIndex::users_of(const IpAddress& peer, std::uint32_t teid) const {
    std::vector<std::uint64_t> seids;
    std::transform(uses_.lower_bound({teid, peer, 0}), uses_.upper_bound({teid, peer, UINT64_MAX}),
                   std::back_inserter(seids), [](const Use& use) { return std::get<2>(use); });
    return seids;
}

std::vector<RemoteTunnel> TunnelIndex::in_use(const session::Rules& rules) const {
    std::vector<RemoteTunnel> tunnels;
    for (const session::Far& far : rules.fars) {
        if (far.actions.any(pfcp::action_forward)) {
            std::ranges::copy(tunnels_of(far, addresses_), std::back_inserter(tunnels));
        }
        for (const session::Duplicate& duplicate : far.duplicates) {
            std::ranges::copy(tunnels_of({.destination = duplicate.destination,
                                          .interface_type = far.interface_type.value_or(
                                              pfcp::InterfaceType{pfcp::InterfaceType::n19}),
                                          .outer_header_creation = duplicate.outer_header_creation},
                                         addresses_),
                              std::back_inserter(tunnels));
        }
    }
    return tunnels;
}

} // namespace weft::mobility
