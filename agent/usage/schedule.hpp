// One deadline for each session that has any, all on one timer.
#pragma once

#include <absl/container/btree_set.h>

#include "base/event_loop.hpp"

namespace weft::usage {

class Schedule : Immovable {
public:
    // Sessions that fall due together are handled a few at a time, between other work.
    Schedule(EventLoop& loop, std::function<void(std::uint64_t seid)> on_due)
        : loop_(loop), on_due_(std::move(on_due)) {}

    // `place` is where the session keeps its deadline. The latest time point is none.
    void set(std::uint64_t seid, Clock::time_point& place, Clock::time_point deadline);

private:
    void wait();
    void run();

    EventLoop& loop_;
    std::function<void(std::uint64_t)> on_due_;
    absl::btree_set<std::pair<Clock::time_point, std::uint64_t>> deadlines_;
    Clock::time_point awaited_ = Clock::time_point::max();
    Cleanup timer_;
};

} // namespace weft::usage
