// A replay's account for scripts; docs/replay.md describes it.
#pragma once

#include "replay/outcome.hpp"

namespace weft::lab {

void print_json(const Report& report);

} // namespace weft::lab
