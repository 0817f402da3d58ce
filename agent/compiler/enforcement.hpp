// Finds the limiters that a PDR's QERs and URRs give it.
#pragma once

#include "compiler/session_view.hpp"

namespace weft::compiler {

// Forwarded data is downlink, whichever side it comes from.
bool is_uplink(const session::Pdr& pdr, const session::Far& far);

// Adds the limiters that are new to the program.
Meter compile_meter(const session::Pdr& pdr, const SessionView& view, Program& program);

// The URR's quota, as an index into the program's limiters.
std::uint32_t quota_of(const session::Urr& urr, Program& program);

} // namespace weft::compiler
