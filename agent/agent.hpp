#pragma once

#include "config/config.hpp"

namespace weft {

// Serves until SIGTERM or SIGINT, then takes down all that it set up.
void run_agent(const config::Config& config);

} // namespace weft
