// Gives each key a slot in weft_slots, and enters prefixes in weft_prefixes.
#pragma once

#include "compiler/program.hpp"
#include "datapath/index_pool.hpp"

namespace weft::datapath {

class SlotTable : Immovable {
public:
    SlotTable(const BpfObject& object, GracePeriods& grace);

    // The slot's head is zero, so packets do not find it yet. Throws OutOfRoom.
    std::uint32_t insert(const compiler::Key& key);
    void erase(const compiler::Key& key, std::uint32_t slot);

    // Whether the key would be found at the first probe.
    [[nodiscard]] bool home_is_free(const compiler::Key& key) const;

    // As the datapath would find it.
    [[nodiscard]] std::optional<std::uint32_t> find(const compiler::Key& key) const;

private:
    // Calls `visit` on each slot that a search passes before it reaches `slot`.
    void for_each_passed(std::uint32_t slot, const std::function<void(weft_slot&)>& visit) const;
    void mark_blocks(const compiler::Key& key) const;
    void count_long_prefix(const compiler::Key& key, int change) const;

    const BpfObject& object_;
    IndexPool pool_;
    std::vector<bool> is_live_; // an erased slot keeps its key for a grace period
};

} // namespace weft::datapath
