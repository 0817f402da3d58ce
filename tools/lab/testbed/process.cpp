#include "testbed/process.hpp"

#include <array>
#include <csignal>

#include <fcntl.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "base/error.hpp"
#include "base/text.hpp"

namespace weft::lab {
namespace {

constexpr int not_started = 127;
constexpr std::size_t kept_output = 1 << 20;

// In its own process group, so that Ctrl-C reaches only the parent, which then cleans up in order.
[[noreturn]] void become(const std::vector<char*>& arguments, int namespace_fd, int output) {
    if (prctl(PR_SET_PDEATHSIG, SIGTERM) == 0 && setpgid(0, 0) == 0 &&
        setns(namespace_fd, CLONE_NEWNET) == 0 && dup2(output, STDOUT_FILENO) >= 0 &&
        dup2(output, STDERR_FILENO) >= 0) {
        execvp(arguments[0], arguments.data());
    }
    _exit(not_started);
}

} // namespace

Process::Process(EventLoop& loop, int namespace_fd, const Command& command) : loop_(loop) {
    std::vector<char*> arguments;
    for (const std::string& word : command) {
        arguments.push_back(const_cast<char*>(word.c_str()));
        name_ += (name_.empty() ? "" : " ") + word;
    }
    arguments.push_back(nullptr);
    std::array<int, 2> ends{};
    checked(pipe2(ends.data(), O_CLOEXEC), "cannot make a pipe");
    pipe_ = FileDescriptor(ends[0]);
    const FileDescriptor writing_end(ends[1]);
    pid_ = checked(fork(), "cannot start {}", name_);
    if (pid_ == 0) {
        become(arguments, namespace_fd, writing_end.get());
    }
    watch_ = loop.on_readable(pipe_.get(), [this] { read_output(); });
}

Process::~Process() {
    if (!has_ended()) {
        kill(pid_, SIGTERM);
        reap();
    }
}

void Process::read_output() {
    std::array<char, 4096> buffer{};
    const ssize_t size = read(pipe_.get(), buffer.data(), buffer.size());
    if (size > 0) {
        output_.append(buffer.data(), size);
        output_.erase(0, output_.size() - std::min(output_.size(), kept_output));
    } else if (size == 0) {
        reap();
        watch_ = {};
    }
}

void Process::reap() {
    int status = 0;
    while (waitpid(pid_, &status, 0) < 0 && errno == EINTR) {
    }
    status_ = status;
}

void Process::finish(Clock::duration timeout) {
    if (!loop_.run_until([this] { return has_ended(); }, timeout)) {
        fail("'{}' did not finish in time", name_);
    }
    const int status = status_.value_or(0);
    if (WIFEXITED(status) && WEXITSTATUS(status) == not_started) {
        fail("cannot run '{}'; is it installed?", name_);
    }
    if (status != 0) {
        fail("'{}' failed: {}", name_, trimmed(output_));
    }
}

} // namespace weft::lab
