// Reads a PFD Management Request (TS 29.244 6.2.5).
#pragma once

#include <map>

#include "pfcp/ie.hpp"
#include "session/flow_description.hpp"

namespace weft::session {

inline constexpr std::size_t max_applications = 4096;
inline constexpr std::size_t max_flows_per_application = 256;

// The flows of each Application ID.
using Applications = std::map<std::string, std::vector<FlowDescription>, std::less<>>;

// Returns what `pfds` are after the request, or throws the Rejection.
Applications apply_pfds(Applications pfds, const pfcp::IeList& request);

} // namespace weft::session
