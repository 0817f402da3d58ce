#include "usage/schedule.hpp"

namespace weft::usage {

void Schedule::set(std::uint64_t seid, Clock::time_point& place, Clock::time_point deadline) {
    deadlines_.erase({std::exchange(place, deadline), seid});
    if (deadline != Clock::time_point::max()) {
        deadlines_.emplace(deadline, seid);
        wait();
    }
}

void Schedule::wait() {
    // A little late, so that one commit serves several reports.
    constexpr auto gathering = std::chrono::milliseconds(2);
    if (!deadlines_.empty() && deadlines_.begin()->first < awaited_) {
        awaited_ = deadlines_.begin()->first;
        const Clock::duration delay = awaited_ - Clock::now();
        timer_ = loop_.after(delay.count() > 0 ? delay + gathering : Clock::duration(),
                             [this] { run(); });
    }
}

void Schedule::run() {
    constexpr int batch = 64;
    const auto now = Clock::now();
    awaited_ = Clock::time_point::min();
    for (int i = 0; i < batch && !deadlines_.empty() && deadlines_.begin()->first <= now; i++) {
        on_due_(deadlines_.extract(deadlines_.begin()).value().second);
    }
    awaited_ = Clock::time_point::max();
    wait();
}

} // namespace weft::usage
