// Traffic Endpoints: the parts of PDIs that PDRs share (TS 29.244 5.2.1A.2).
#pragma once

#include "session/rule_reader.hpp"

namespace weft::session {

// Applies their Remove, Create and Update IEs, ahead of the other rules' changes. Returns the IDs
// of those that were created or updated.
std::vector<std::uint32_t> change_endpoints(Rules& rules, const pfcp::IeList& request,
                                            ReadContext& context);

void check_endpoint_references(const Pdr& pdr, const Rules& rules);

// The same rules with at most one tunnel in a PDI, and no Traffic Endpoints: a PDR appears once for
// each way into it. Nothing if they are so already.
std::optional<Rules> with_plain_pdis(const Rules& rules);

} // namespace weft::session
