// Lays the PDRs of one key out as a decision graph.
#pragma once

#include <span>

#include "compiler/detector.hpp"

namespace weft::compiler {

// `detectors` are in the order of precedence. Tests that the key has answered are left out.
void lay_out_steps(Claim& claim, std::span<const Detector* const> detectors, bool strict);

} // namespace weft::compiler
