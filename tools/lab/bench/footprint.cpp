#include "bench/footprint.hpp"

#include "base/error.hpp"
#include <bpf/bpf.h>
#include <fstream>

namespace weft::lab {
namespace {

// Zero if no line of the file starts with the key.
std::uint64_t number_after(const std::string& path, std::string_view key) {
    std::ifstream file(path);
    std::uint64_t number = 0;
    for (std::string word; file >> word;) {
        if (word == key) {
            file >> number;
        }
    }
    return number;
}

std::uint64_t size_of_map(const FileDescriptor& map) {
    const std::string details = fmt::format("/proc/self/fdinfo/{}", map.get());
    if (number_after(details, "map_type:") == 0) {
        return 0;
    }
    std::uint64_t size = number_after(details, "memlock:");
    // The first chunk is pinned by itself.
    std::uint32_t id = 0;
    for (std::uint32_t chunk = 1;
         number_after(details, "map_type:") == BPF_MAP_TYPE_ARRAY_OF_MAPS &&
         bpf_map_lookup_elem(map.get(), &chunk, &id) == 0;
         chunk++) {
        size += size_of_map(FileDescriptor(checked(bpf_map_get_fd_by_id(id), "cannot open a map")));
    }
    return size;
}

} // namespace

double cpu_microseconds(const Upf& upf) {
    double nanoseconds = 0;
    if (!(std::ifstream(fmt::format("/proc/{}/schedstat", upf.pid())) >> nanoseconds)) {
        fail("cannot read the agent's CPU time");
    }
    return nanoseconds / 1000;
}

std::uint64_t agent_memory(const Upf& upf) {
    std::ifstream mappings(fmt::format("/proc/{}/smaps", upf.pid()));
    std::uint64_t total = 0;
    bool is_map = false;
    for (std::string word; mappings >> word;) {
        is_map = is_map || word == "anon_inode:bpf-map";
        if (std::uint64_t kibibytes = 0; word == "Rss:" && mappings >> kibibytes) {
            total += std::exchange(is_map, false) ? 0 : kibibytes << 10;
        }
    }
    return total;
}

std::uint64_t kernel_memory(const Upf& upf) {
    std::uint64_t total = 0;
    for (const auto& entry : std::filesystem::directory_iterator(upf.pin_dir())) {
        total += entry.is_symlink() ? size_of_map(upf.pinned(entry.path().filename())) : 0;
    }
    return total;
}

} // namespace weft::lab
