// Plays one captured UPF's script against a fresh agent.
#pragma once

#include "replay/outcome.hpp"
#include "replay/stage.hpp"

namespace weft::lab {

Performance play(const Stage& stage, const Script& script);

} // namespace weft::lab
