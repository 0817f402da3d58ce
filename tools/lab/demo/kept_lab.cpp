#include "demo/kept_lab.hpp"

#include <array>
#include <csignal>

#include <fcntl.h>
#include <sys/wait.h>

#include "base/error.hpp"

namespace weft::lab {
namespace {

namespace fs = std::filesystem;

// A lock of this kind names its holder, and ends with it.
flock whole_file() {
    return {.l_type = F_WRLCK, .l_whence = SEEK_SET};
}

FileDescriptor open_lock(int flags) {
    return FileDescriptor(
        open((fs::path(kept_lab_directory) / "lock").c_str(), O_RDWR | O_CLOEXEC | flags, 0600));
}

[[noreturn]] void wait_as_parent(pid_t child, int from_child) {
    char detached = 0;
    int status = 0;
    if (read(from_child, &detached, 1) != 1) {
        waitpid(child, &status, 0);
    }
    _exit(status == 0 ? 0 : 1);
}

} // namespace

KeptLab::KeptLab() {
    std::array<int, 2> ends{};
    checked(pipe2(ends.data(), O_CLOEXEC), "cannot make a pipe");
    const FileDescriptor from_child(ends[0]);
    to_parent_ = FileDescriptor(ends[1]);
    if (const pid_t child = checked(fork(), "cannot fork"); child > 0) {
        to_parent_ = {};
        wait_as_parent(child, from_child.get());
    }
    fs::create_directories(kept_lab_directory);
    lock_ = open_lock(O_CREAT);
    flock lock = whole_file();
    if (fcntl(lock_.get(), F_SETLK, &lock) < 0) {
        fail("a kept lab is up already; remove it with --remove");
    }
    remove_directory_ = Cleanup([] {
        std::error_code ignored;
        fs::remove_all(kept_lab_directory, ignored);
    });
}

void KeptLab::detach(const std::map<std::string, const Host*>& hosts) {
    for (const auto& [name, host] : hosts) {
        fs::remove(fs::path(kept_lab_directory) / name);
        fs::create_symlink(host->path(), fs::path(kept_lab_directory) / name);
    }
    std::fflush(stdout);
    setsid();
    const FileDescriptor nowhere(open("/dev/null", O_RDWR | O_CLOEXEC));
    for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
        dup2(nowhere.get(), stream);
    }
    checked(write(to_parent_.get(), "", 1), "cannot release the parent process");
}

void KeptLab::remove() {
    const FileDescriptor file = open_lock(0);
    flock lock = whole_file();
    if (fcntl(file.get(), F_GETLK, &lock) < 0 || lock.l_type == F_UNLCK) {
        fail("no kept lab is up");
    }
    checked(kill(lock.l_pid, SIGTERM), "cannot end the lab");
    lock = whole_file();
    checked(fcntl(file.get(), F_SETLKW, &lock), "cannot wait for the lab to end");
}

} // namespace weft::lab
