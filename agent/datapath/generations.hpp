// The datapaths that are pinned: the one in use and, during a takeover, those before it.
//
// Each agent loads one of its own, fills it, and only then switches the interfaces over. So no
// agent ever reads another's maps, and their layouts may differ in any way.
#pragma once

#include "datapath/bpf_object.hpp"
#include "weft/legacy.h"

namespace weft::datapath {

class Generations : Immovable {
public:
    // The store lacks some of what those from `first_unsettled` on have counted; it has no use for
    // any if that is nothing.
    Generations(std::filesystem::path directory, std::optional<std::uint64_t> first_unsettled);

    // A map of the newest datapath in the directory, if there is one.
    static FileDescriptor inherited_map(const std::filesystem::path& directory, const char* name);

    // Of the one that this agent loads.
    [[nodiscard]] std::uint64_t number() const { return number_; }
    [[nodiscard]] bool has_predecessors() const { return !unsettled_.empty(); }
    // Of all the predecessors, in the order of their SEIDs. The result uses the memory of `room`.
    [[nodiscard]] std::vector<weft_legacy_entry>
    read_legacy(std::vector<weft_legacy_entry> room) const;

    // The pins go again with the result, unless it is dismissed.
    [[nodiscard]] Cleanup pin(const BpfObject& object) const;
    // Links this generation's pins into the directory itself, for bpftool's users.
    void make_current() const;
    void remove_predecessors();
    static void remove_all(const std::filesystem::path& directory);

private:
    [[nodiscard]] std::filesystem::path path_of(std::uint64_t generation) const;

    std::filesystem::path directory_;
    std::vector<std::uint64_t> earlier_;
    std::vector<std::uint64_t> unsettled_;
    std::uint64_t number_;
};

} // namespace weft::datapath
