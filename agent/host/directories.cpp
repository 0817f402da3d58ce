#include "host/directories.hpp"

#include <algorithm>
#include <fstream>

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/file.h>
#include <sys/mount.h>
#include <sys/vfs.h>

#include "base/error.hpp"
#include "base/text.hpp"

namespace weft::host {
namespace {

namespace fs = std::filesystem;

constexpr const char* time_stamp_file = "recovery-time-stamp";
constexpr const char* own_mount = "mounted-by-weft";

// Returns whether it was not there.
bool create(const fs::path& path, const char* flag) {
    std::error_code error;
    const bool created = fs::create_directories(path, error);
    if (error) {
        fail("cannot create {}: {}; choose another {}", printable(path.string()), error.message(),
             flag);
    }
    return created;
}

FileDescriptor lock(const fs::path& path, const char* flag) {
    FileDescriptor directory(open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    if (directory.get() < 0 || flock(directory.get(), LOCK_EX | LOCK_NB) < 0) {
        if (errno == EWOULDBLOCK) {
            fail("another weftd is using {}; stop it, or choose another {}",
                 printable(path.string()), flag);
        }
        fail("cannot lock {}: {}; choose another {}", printable(path.string()), error_text(errno),
             flag);
    }
    return directory;
}

// Of its nearest ancestor, if it does not exist.
bool is_on_bpffs(fs::path path) {
    struct statfs info{};
    while (statfs(path.c_str(), &info) < 0 && path.has_relative_path()) {
        path = path.parent_path();
    }
    return info.f_type == BPF_FS_MAGIC;
}

void mount_bpffs(const fs::path& path) {
    if (mount("bpf", path.c_str(), "bpf", MS_NOSUID | MS_NODEV | MS_NOEXEC, "mode=0700") < 0) {
        fail(
            "{0} is not a BPF file system, and mounting one failed: {1}; run: mount -t bpf bpf {0}",
            printable(path.string()), error_text(errno));
    }
}

} // namespace

StateDirectory::StateDirectory(fs::path path) : path_(std::move(path)) {
    create(path_, "--state-dir");
    lock_ = lock(path_, "--state-dir");
}

bool StateDirectory::was_used() const {
    return fs::exists(path_ / time_stamp_file);
}

std::uint32_t StateDirectory::start_recovery(std::uint32_t now) const {
    const fs::path path = path_ / time_stamp_file;
    std::uint32_t last = 0;
    const bool too_soon = std::ifstream(path) >> last && static_cast<std::int32_t>(now - last) <= 0;
    const std::uint32_t stamp = too_soon ? last + 1 : now;
    if (!(std::ofstream(path) << stamp << '\n' << std::flush)) {
        fail("cannot write {}: {}; choose another --state-dir", printable(path.string()),
             error_text(errno));
    }
    return stamp;
}

PinDirectory::PinDirectory(const fs::path& path) : path_(fs::absolute(path).lexically_normal()) {
    const fs::path& absolute = path_;
    const fs::path usual = "/sys/fs/bpf";
    if (!is_on_bpffs(absolute)) {
        if (std::ranges::mismatch(usual, absolute).in1 == usual.end()) {
            mount_bpffs(usual); // and it stays, as on any host that systemd starts
        } else {
            create(absolute, "--pin-dir");
            if (!fs::is_empty(absolute)) {
                fail("{} has other files, which a BPF file system would hide; choose another "
                     "--pin-dir",
                     printable(path.string()));
            }
            mount_bpffs(absolute);
            fs::create_directory(absolute / own_mount);
            unmount_ = Cleanup([absolute] { umount2(absolute.c_str(), MNT_DETACH); });
        }
    }
    const bool created = create(absolute, "--pin-dir");
    lock_ = lock(absolute, "--pin-dir");
    if (created) {
        remove_ = Cleanup([absolute] { rmdir(absolute.c_str()); });
    }
}

void PinDirectory::keep() {
    unmount_.dismiss();
    remove_.dismiss();
}

void PinDirectory::remove_at_end() {
    keep();
    remove_ = Cleanup([path = path_, is_own_mount = fs::exists(path_ / own_mount)] {
        is_own_mount ? umount2(path.c_str(), MNT_DETACH) : rmdir(path.c_str());
    });
}

} // namespace weft::host
