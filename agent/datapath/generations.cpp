#include "datapath/generations.hpp"

#include <algorithm>

#include <bpf/bpf.h>

#include "base/error.hpp"
#include "base/text.hpp"

namespace weft::datapath {
namespace {

namespace fs = std::filesystem;

constexpr const char* subdirectory = "generations";
// It is pinned last, so a generation without it has never had a packet.
constexpr const char* bequeath_program = "weft_bequeath";

void remove_links(const fs::path& directory) {
    for (const fs::directory_entry& entry : fs::directory_iterator(directory)) {
        if (entry.is_symlink() && fs::read_symlink(entry).string().starts_with(subdirectory)) {
            fs::remove(entry);
        }
    }
}

void append_legacy(std::vector<weft_legacy_entry>& entries, const fs::path& generation) {
    const auto open = [&](const char* name) {
        return FileDescriptor(checked(bpf_obj_get((generation / name).c_str()), "cannot open {}",
                                      (generation / name).string()));
    };
    const FileDescriptor program = open(bequeath_program);
    const MappedArray<weft_legacy> map(open("weft_legacy").get(), 1);
    weft_legacy& window = map[0];
    const std::array<std::uint8_t, 64> frame{};
    bpf_test_run_opts run{.sz = sizeof(run),
                          .data_in = frame.data(),
                          .data_size_in = frame.size(),
                          .retval = XDP_PASS};
    for (window.cursor = 0; run.retval == XDP_PASS;) {
        window.count = 0;
        run.data_size_out = 0;
        checked(bpf_prog_test_run_opts(program.get(), &run), "cannot read the running datapath");
        if (window.format != WEFT_LEGACY_FORMAT) {
            fail("the datapath in {} is from a newer release; run that release's 'weftd --detach' "
                 "first",
                 printable(generation.string()));
        }
        entries.insert(entries.end(), window.entries, window.entries + window.count);
    }
}

} // namespace

Generations::Generations(fs::path directory, std::optional<std::uint64_t> first_unsettled)
    : directory_(std::move(directory)), number_(first_unsettled.value_or(0) + 1) {
    std::error_code absent;
    for (const fs::directory_entry& entry :
         fs::directory_iterator(directory_ / subdirectory, absent)) {
        if (const auto number = parse_number<std::uint64_t>(entry.path().filename().string())) {
            earlier_.push_back(*number);
            number_ = std::max(number_, *number + 1);
        }
    }
    std::ranges::sort(earlier_);
    std::ranges::copy_if(earlier_, std::back_inserter(unsettled_), [&](std::uint64_t number) {
        return first_unsettled && number >= *first_unsettled &&
               fs::exists(path_of(number) / bequeath_program);
    });
}

FileDescriptor Generations::inherited_map(const fs::path& directory, const char* name) {
    const Generations all(directory, 0);
    return FileDescriptor(all.has_predecessors()
                              ? bpf_obj_get((all.path_of(all.unsettled_.back()) / name).c_str())
                              : -1);
}

std::vector<weft_legacy_entry> Generations::read_legacy(std::vector<weft_legacy_entry> room) const {
    std::vector<weft_legacy_entry> entries = std::move(room);
    entries.clear();
    for (const std::uint64_t number : unsettled_) {
        append_legacy(entries, path_of(number));
    }
    std::ranges::sort(entries, {}, &weft_legacy_entry::seid);
    return entries;
}

Cleanup Generations::pin(const BpfObject& object) const {
    const fs::path own = path_of(number_);
    Cleanup unpin([own] {
        std::error_code ignored;
        fs::remove_all(own, ignored);
        fs::remove(own.parent_path(), ignored);
    });
    fs::create_directories(own);
    auto objects = object.by_name();
    std::ranges::partition(objects, [](const auto& one) { return one.first != bequeath_program; });
    for (const auto& [name, fd] : objects) {
        checked(bpf_obj_pin(fd, (own / name).c_str()), "cannot pin {}", (own / name).string());
    }
    return unpin;
}

void Generations::make_current() const {
    remove_links(directory_);
    for (const fs::directory_entry& entry : fs::directory_iterator(path_of(number_))) {
        fs::create_symlink(entry.path().lexically_relative(directory_),
                           directory_ / entry.path().filename());
    }
}

void Generations::remove_predecessors() {
    unsettled_.clear();
    for (const std::uint64_t number : std::exchange(earlier_, {})) {
        fs::remove_all(path_of(number));
    }
}

void Generations::remove_all(const fs::path& directory) {
    remove_links(directory);
    fs::remove_all(directory / subdirectory);
}

fs::path Generations::path_of(std::uint64_t generation) const {
    return directory_ / subdirectory / std::to_string(generation);
}

} // namespace weft::datapath
