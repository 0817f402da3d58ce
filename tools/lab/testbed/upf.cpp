#include "testbed/upf.hpp"

#include <fstream>

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <sys/mount.h>

#include "base/error.hpp"
#include "base/text.hpp"
#include "datapath/drop_counters.hpp"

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
          umount2(pin_dir().c_str(), MNT_DETACH); // still there if the agent crashed
          std::error_code ignored;
          fs::remove_all(directory_, ignored);
      }),
      process_(host.loop(), host.fd(), command_line(directory_, yaml)) {
    const auto is_ready = [this] { return log().contains(" ready: "); };
    host.loop().run_until([&] { return is_ready() || process_.has_ended(); },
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

std::map<std::string, std::uint64_t> Upf::drops() const {
    const datapath::MappedArray<weft_drops> rows(pinned("weft_drops").get(),
                                                 libbpf_num_possible_cpus() + 1);
    std::map<std::string, std::uint64_t> drops;
    for (const datapath::DropReason& reason : datapath::drop_reasons) {
        if (const std::uint64_t total = datapath::DropCounters(rows).total(reason.number)) {
            drops[std::string(reason.name)] = total;
        }
    }
    return drops;
}

} // namespace weft::lab
