#pragma once

#include "control/parts.hpp"

namespace weft::control {

// In Prometheus's text format. No label has more values than the configuration or the protocol.
std::string collect_metrics(const Parts& parts);

} // namespace weft::control
