#include "host/service_manager.hpp"

#include <systemd/sd-daemon.h>

namespace weft::host {

Cleanup announce_readiness(EventLoop& loop) {
    sd_notify(0, "READY=1\nWATCHDOG=1");
    std::uint64_t microseconds = 0;
    if (sd_watchdog_enabled(0, &microseconds) <= 0) {
        return {};
    }
    return loop.every(std::chrono::microseconds(microseconds / 4),
                      [] { sd_notify(0, "WATCHDOG=1"); });
}

} // namespace weft::host
