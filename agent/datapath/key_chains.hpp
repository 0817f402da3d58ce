// Publishes, under each key, the claims of all the sessions that have one.
//
// A packet sees a claim's old steps or its new ones, never a mix and never none: new steps are
// written aside, one word is switched, and the old ones are reused a grace period later. A slot's
// own rule is not in use during that time; it is rewritten afterwards, and switched back in.
#pragma once

#include <absl/container/flat_hash_map.h>
#include <absl/container/inlined_vector.h>

#include "datapath/slot_table.hpp"
#include "datapath/step_pool.hpp"

namespace weft::datapath {

// One session's claim, with its references to other maps resolved.
struct Segment {
    std::uint64_t session = 0;
    std::uint32_t owner = 0; // the SMF
    bool exclusive = false;
    std::optional<compiler::Shortcut> shortcut;
    std::vector<weft_step> records; // their links still count from 1
    // Where the records are in the pool. Empty while the slot's own rule does all the work.
    std::vector<std::uint32_t> steps;
};

class KeyChains : Immovable {
public:
    using Key = compiler::Key;

    KeyChains(const BpfObject& object, GracePeriods& grace);

    // The claim that is in force, if any is exclusive.
    [[nodiscard]] const Segment* holder(const Key& key) const;
    [[nodiscard]] bool has_claim(const Key& key, std::uint64_t session) const;
    [[nodiscard]] bool contains(const Key& key) const { return chains_.contains(key); }
    [[nodiscard]] bool home_is_free(const Key& key) const { return slots_.home_is_free(key); }

    // These two can fail, and change nothing that a packet sees. open() returns the key's slot.
    std::uint32_t open(const Key& key);
    void reserve(std::size_t claims, std::size_t steps) { steps_.reserve(claims + steps); }

    // These cannot fail. The second also undoes open().
    void put(const Key& key, Segment segment);
    void remove(const Key& key, std::uint64_t session);

    [[nodiscard]] std::size_t keys_in_use() const { return chains_.size(); }
    [[nodiscard]] std::size_t steps_in_use() const { return steps_.in_use(); }

private:
    // Exclusive claims come first, of which only the newest is in force; then all the others.
    struct Chain {
        std::uint32_t slot = 0;
        std::uint64_t version = 0; // changes with the first segment
        absl::InlinedVector<Segment, 1> segments;
    };

    void link(const Key& key, Chain& chain, bool front_changed);
    void use_own_rule(Chain& chain);
    void write_steps(Segment& segment);
    void release_steps(Segment& segment);

    const BpfObject& object_;
    GracePeriods& grace_;
    SlotTable slots_;
    StepPool steps_;
    absl::flat_hash_map<Key, Chain> chains_;
    std::uint64_t last_version_ = 0;
};

} // namespace weft::datapath
