// Gives F-TEIDs to the PDRs that leave the choice to the UPF (TS 29.244 5.5.3).
#pragma once

#include "pfcp/ie_writer.hpp"
#include "session/rule_changes.hpp"
#include "session/tunnel_addresses.hpp"
#include "session/user_plane.hpp"

namespace weft::session {

struct TeidAllocation {
    UserPlane& user_plane;
    const TunnelAddresses& addresses;
    Dialect& dialect;

    // Returns the Created PDR and Updated PDR IEs. `before` is the session without this request.
    pfcp::IeWriter allocate(Rules& rules, const RuleChanges& changes, const Rules& before) const;
};

} // namespace weft::session
