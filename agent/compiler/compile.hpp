// Turns a session's rules into datapath records. A pure function.
#pragma once

#include "compiler/environment.hpp"
#include "compiler/program.hpp"
#include "session/amendment.hpp"

namespace weft::compiler {

inline constexpr std::size_t max_steps_per_key = 8192;
inline constexpr std::size_t max_steps_per_session = 1 << 17;

// The rules as they are compiled: with Traffic Endpoints, applications and declared groups written
// out. Nothing if they need none of that.
std::optional<session::Rules> spelled_out(const session::Rules& rules,
                                          const Environment& environment);

// Throws the Rejection for a rule that cannot be honoured.
Program compile(const session::Rules& rules, const Environment& environment);

Patch compile_patch(const session::Excerpt& excerpt, const Environment& environment);

} // namespace weft::compiler
