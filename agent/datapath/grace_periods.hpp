// Runs work once no packet can still see what was unpublished before.
#pragma once

#include <functional>
#include <semaphore>
#include <thread>
#include <vector>

#include "base/event_loop.hpp"
#include "datapath/bpf_object.hpp"

namespace weft::datapath {

// The waiting is done by a thread of its own, for a whole batch at once. A batch starts only from
// the event loop, so a handler may defer a record's release before it unpublishes the record.
class GracePeriods : Immovable {
public:
    GracePeriods(EventLoop& loop, const BpfObject& object);
    ~GracePeriods();

    void defer(std::function<void()> work);

    // After all that is deferred in this turn of the loop has run, and has had a turn to follow up.
    template <class Work>
    void defer_twice(Work work) {
        defer([this, work] { defer(work); });
    }
    [[nodiscard]] bool idle() const { return pending_.empty() && waiting_.empty(); }

private:
    void start_batch();
    void finish_batch();
    void wait_in_background(const std::stop_token& stop, const BpfObject& object);

    EventLoop& loop_;
    std::vector<std::function<void()>> pending_;
    std::vector<std::function<void()>> waiting_;
    std::counting_semaphore<> requested_{0};
    FileDescriptor elapsed_;
    Cleanup watch_;
    Cleanup starter_;
    std::jthread thread_;
};

} // namespace weft::datapath
