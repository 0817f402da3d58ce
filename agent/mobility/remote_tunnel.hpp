// The tunnels into which a session's FARs send.
#pragma once

#include "session/tunnel_addresses.hpp"

namespace weft::mobility {

struct RemoteTunnel {
    session::PathEnds path;
    std::uint32_t teid = 0;
    std::uint8_t tos = 0;

    [[nodiscard]] bool is(const RemoteTunnel& other) const {
        return teid == other.teid && path.remote == other.path.remote;
    }
};

// Its own, and then its redundant one, whether or not it forwards. The SMF's are not among them.
std::vector<RemoteTunnel> tunnels_of(const session::Far& far,
                                     const session::TunnelAddresses& addresses);

bool has_tunnel(const std::vector<RemoteTunnel>& tunnels, const RemoteTunnel& tunnel);

// End Markers have no use there (TS 23.501 5.8.2.13.2).
bool leads_to_n19(const session::Far& far, const session::Rules& rules);

} // namespace weft::mobility
