#pragma once

#include "config/config.hpp"

namespace weft {

// Serves until SIGTERM or SIGINT, and leaves the datapath forwarding. SIGHUP calls `reread`.
void run_agent(config::Config config, const std::function<config::Config()>& reread);

} // namespace weft
