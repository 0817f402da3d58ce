#include "base/event_loop.hpp"

#include <asio/executor_work_guard.hpp>
#include <asio/io_context.hpp>
#include <asio/posix/stream_descriptor.hpp>
#include <asio/signal_set.hpp>
#include <asio/steady_timer.hpp>

namespace weft {
namespace {

// Asio may have queued a completion before its source is cancelled, hence `active`.
template <class Source>
struct Registration {
    Source source;
    EventLoop::Handler handler;
    bool active = true;
};

// `wait` starts one wait on the source.
template <class Source, class Wait>
void keep_waiting(const std::shared_ptr<Registration<Source>>& registration, Wait wait) {
    wait(registration->source, [registration, wait](const asio::error_code& error, auto...) {
        if (!error && registration->active) {
            // Even if the handler throws, since the loop may be run again.
            const Cleanup go_on([&] {
                if (registration->active) {
                    keep_waiting(registration, wait);
                }
            });
            registration->handler();
        }
    });
}

template <class Source>
Cleanup cancellation(const std::shared_ptr<Registration<Source>>& registration) {
    return Cleanup([registration] {
        registration->active = false;
        if constexpr (std::is_same_v<Source, asio::posix::stream_descriptor>) {
            registration->source.release(); // the descriptor is not ours to close
        } else {
            registration->source.cancel();
        }
    });
}

template <class Source, class... Args>
auto make_registration(EventLoop::Handler handler, Args&&... args) {
    return std::shared_ptr<Registration<Source>>(
        new Registration<Source>{Source(std::forward<Args>(args)...), std::move(handler)});
}

Cleanup watch(asio::io_context& io, int fd, asio::posix::stream_descriptor::wait_type type,
              EventLoop::Handler handler) {
    using Descriptor = asio::posix::stream_descriptor;
    const auto registration = make_registration<Descriptor>(std::move(handler), io, fd);
    keep_waiting(registration, [type](Descriptor& source, auto done) {
        source.async_wait(type, std::move(done));
    });
    return cancellation(registration);
}

} // namespace

struct EventLoop::Context {
    asio::io_context io{1};
};

EventLoop::EventLoop() : context_(std::make_unique<Context>()) {}
EventLoop::~EventLoop() = default;

Cleanup EventLoop::on_readable(int fd, Handler handler) {
    return watch(context_->io, fd, asio::posix::stream_descriptor::wait_read, std::move(handler));
}

Cleanup EventLoop::on_writable(int fd, Handler handler) {
    return watch(context_->io, fd, asio::posix::stream_descriptor::wait_write, std::move(handler));
}

Cleanup EventLoop::on_signal(int signal, Handler handler) {
    const auto registration =
        make_registration<asio::signal_set>(std::move(handler), context_->io, signal);
    keep_waiting(registration,
                 [](asio::signal_set& source, auto done) { source.async_wait(std::move(done)); });
    return cancellation(registration);
}

Cleanup EventLoop::after(Clock::duration delay, Handler handler) {
    const auto registration =
        make_registration<asio::steady_timer>(std::move(handler), context_->io, delay);
    registration->source.async_wait([registration](const asio::error_code& error) {
        if (!error && registration->active) {
            registration->handler();
        }
    });
    return cancellation(registration);
}

Cleanup EventLoop::every(Clock::duration period, Handler handler) {
    const auto registration =
        make_registration<asio::steady_timer>(std::move(handler), context_->io);
    keep_waiting(registration, [period](asio::steady_timer& source, auto done) {
        source.expires_after(period);
        source.async_wait(std::move(done));
    });
    return cancellation(registration);
}

void EventLoop::run() {
    context_->io.restart();
    context_->io.run();
}

void EventLoop::stop() {
    context_->io.stop();
}

bool EventLoop::run_until(const std::function<bool()>& done, Clock::duration timeout) {
    const auto deadline = Clock::now() + timeout;
    const auto work = asio::make_work_guard(context_->io);
    context_->io.restart();
    while (!done() && context_->io.run_one_until(deadline) > 0) {
    }
    return done();
}

} // namespace weft
