// Gives F-TEIDs and UE addresses to the PDRs and Traffic Endpoints that leave the choice to the UPF
// (TS 29.244 5.5.3, 5.21.3).
#pragma once

#include "pfcp/ie_writer.hpp"
#include "session/address_pools.hpp"
#include "session/rule_changes.hpp"
#include "session/tunnel_addresses.hpp"
#include "session/user_plane.hpp"

namespace weft::session {

struct Allocation {
    UserPlane& user_plane;
    const TunnelAddresses& addresses;
    Dialect& dialect;
    AddressPools& pools;
    const std::vector<std::string>& pool_names;

    // Returns the IEs that tell the SMF of them. `before` is the session without this request.
    pfcp::IeWriter allocate(Rules& rules, const RuleChanges& changes, const Rules& before) const;
};

} // namespace weft::session
