// Serves /metrics, /healthz and /readyz over HTTP, if an address is configured.
#pragma once

#include "control/parts.hpp"
#include "control/stream_server.hpp"

namespace weft::control {

class Monitoring : Immovable {
public:
    explicit Monitoring(const Parts& parts);

private:
    std::optional<StreamServer> server_;
};

} // namespace weft::control
