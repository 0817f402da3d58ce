#include "datapath/grace_periods.hpp"

#include <sys/eventfd.h>

#include "base/error.hpp"
#include "base/log.hpp"

namespace weft::datapath {

GracePeriods::GracePeriods(EventLoop& loop, const BpfObject& object)
    : loop_(loop),
      elapsed_(checked(eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC), "cannot create an eventfd")),
      watch_(loop.on_readable(elapsed_.get(), [this] { finish_batch(); })),
      thread_([this, &object](const std::stop_token& stop) { wait_in_background(stop, object); }) {}

GracePeriods::~GracePeriods() {
    thread_.request_stop();
    requested_.release();
}

void GracePeriods::defer(std::function<void()> work) {
    if (idle()) {
        starter_ = loop_.after({}, [this] { start_batch(); });
    }
    pending_.push_back(std::move(work));
}

void GracePeriods::start_batch() {
    if (waiting_.empty() && !pending_.empty()) {
        waiting_.swap(pending_);
        requested_.release();
    }
}

void GracePeriods::finish_batch() {
    eventfd_t count = 0;
    if (eventfd_read(elapsed_.get(), &count) != 0) {
        return;
    }
    for (const auto& work : waiting_) {
        work();
    }
    waiting_ = decltype(waiting_)();
    start_batch();
}

void GracePeriods::wait_in_background(const std::stop_token& stop, const BpfObject& object) {
    for (requested_.acquire(); !stop.stop_requested(); requested_.acquire()) {
        try {
            object.wait_for_packets();
            eventfd_write(elapsed_.get(), 1);
        } catch (const std::exception& error) {
            log::error("{}", error.what());
            std::this_thread::sleep_for(std::chrono::milliseconds(100));
            requested_.release();
        }
    }
}

} // namespace weft::datapath
