// One thread's sockets, timers and signals.
#pragma once

#include <chrono>
#include <functional>
#include <memory>

#include "base/cleanup.hpp"

namespace weft {

using Clock = std::chrono::steady_clock;

// Each registration lasts as long as the Cleanup returned for it, which must not outlive the loop.
class EventLoop : Immovable {
public:
    using Handler = std::function<void()>;

    EventLoop();
    ~EventLoop();

    // The handler is called again while data is left, after the others have had their turn.
    [[nodiscard]] Cleanup on_readable(int fd, Handler handler);
    // A descriptor can have one registration at a time.
    [[nodiscard]] Cleanup on_writable(int fd, Handler handler);
    [[nodiscard]] Cleanup on_signal(int signal, Handler handler);
    [[nodiscard]] Cleanup after(Clock::duration delay, Handler handler);
    [[nodiscard]] Cleanup every(Clock::duration period, Handler handler);

    void run();
    void stop();
    // Returns whether `done` came true before the timeout.
    bool run_until(const std::function<bool()>& done, Clock::duration timeout);

private:
    struct Context;
    std::unique_ptr<Context> context_;
};

} // namespace weft
