// A child process, whose output is collected and which never outlives this one.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include <sys/types.h>

#include "base/event_loop.hpp"
#include "base/file_descriptor.hpp"

namespace weft::lab {

using Command = std::vector<std::string>;

class Process : Immovable {
public:
    // Runs in the network namespace that `namespace_fd` refers to.
    Process(EventLoop& loop, int namespace_fd, const Command& command);
    // Sends SIGTERM, and waits.
    ~Process();

    [[nodiscard]] pid_t pid() const { return pid_; }
    // Standard output and error, as far as the loop has read them.
    [[nodiscard]] const std::string& output() const { return output_; }
    [[nodiscard]] bool has_ended() const { return status_.has_value(); }

    // Runs the loop until the process ends. Throws unless it does so in time, and with success.
    void finish(Clock::duration timeout);

private:
    void read_output();
    void reap();

    EventLoop& loop_;
    std::string name_;
    pid_t pid_ = -1;
    FileDescriptor pipe_;
    std::string output_;
    std::optional<int> status_;
    Cleanup watch_;
};

} // namespace weft::lab
