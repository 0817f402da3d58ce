#include "testbed/upf.hpp"

#include <csignal>
#include <fstream>

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <sys/mount.h>

#include "base/error.hpp"
#include "base/text.hpp"

namespace weft::lab {
namespace {

namespace fs = std::filesystem;

fs::path make_directory() {
    std::string path = fs::temp_directory_path() / "weft-lab-XXXXXX";
    if (mkdtemp(path.data()) == nullptr) {
        fail("cannot create {}: {}", path, error_text(errno));
    }
    return path;
}

Command command_line(const fs::path& directory, const std::string& yaml) {
    std::ofstream(directory / "weftd.yaml") << yaml;
    return {fs::read_symlink("/proc/self/exe").parent_path() / "weftd",
            "--config=" + (directory / "weftd.yaml").string(),
            "--state-dir=" + (directory / "state").string(),
            "--pin-dir=" + (directory / "bpf").string()};
}

} // namespace

Upf::Upf(const Host& host, const std::string& yaml)
    : directory_(make_directory()), remove_directory_([this] {
          umount2(pin_dir().c_str(), MNT_DETACH); // which ends the datapath
          std::error_code ignored;
          fs::remove_all(directory_, ignored);
      }),
      host_(host), command_(command_line(directory_, yaml)) {
    start();
}

void Upf::start() {
    process_ = std::make_unique<Process>(host_.loop(), host_.fd(), command_);
    const auto is_ready = [this] { return log().contains(" ready: "); };
    host_.loop().run_until([&] { return is_ready() || process_->has_ended(); },
                           std::chrono::minutes(2));
    if (!is_ready()) {
        fail("weftd did not start: {}", trimmed(log()));
    }
    for (const std::string_view line : split(log(), '\n')) {
        if (line.contains(" warning ")) {
            fmt::print(stderr, "weftd: {}\n", line);
        }
    }
}

FileDescriptor Upf::pinned(const std::string& name) const {
    return FileDescriptor(checked(bpf_obj_get((pin_dir() / name).c_str()), "cannot open {}", name));
}

Json Upf::status() const {
    return ControlClient{directory_ / "state"}.ask({{"command", "status"}});
}

std::map<std::string, std::uint64_t> Upf::drops() const {
    return status()["drops"];
}

void Upf::restart(int signal) {
    kill(pid(), signal);
    process_ = nullptr;
    start();
}

} // namespace weft::lab
