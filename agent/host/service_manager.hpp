// Tells systemd that the agent is ready, and that its loop still turns. Without systemd, nothing.
#pragma once

#include "base/event_loop.hpp"

namespace weft::host {

// The watchdog is fed for as long as the result lives.
[[nodiscard]] Cleanup announce_readiness(EventLoop& loop);

} // namespace weft::host
