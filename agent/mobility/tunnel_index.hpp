// Which sessions forward into which remote tunnels.
#pragma once

#include <absl/container/btree_set.h>

#include "mobility/path_supervisor.hpp"
#include "mobility/remote_tunnel.hpp"

namespace weft::mobility {

class TunnelIndex : Immovable {
public:
    TunnelIndex(const session::TunnelAddresses& addresses, PathSupervisor& supervisor)
        : addresses_(addresses), supervisor_(supervisor) {}

    // Either may be null.
    void update(const session::Session* before, const session::Session* after);

    // Their SEIDs.
    [[nodiscard]] std::vector<std::uint64_t> users_of(const IpAddress& peer,
                                                      std::uint32_t teid) const;

private:
    using Use = std::tuple<std::uint32_t, IpAddress, std::uint64_t>; // TEID, peer and SEID

    [[nodiscard]] std::vector<RemoteTunnel> in_use(const session::Rules& rules) const;

    const session::TunnelAddresses& addresses_;
    PathSupervisor& supervisor_;
    absl::btree_multiset<Use> uses_; // once for each FAR
};

} // namespace weft::mobility
