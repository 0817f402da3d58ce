// Publishes, under each key, the claims of all the sessions that have one.
//
// A packet sees a claim's old steps or its new ones, never a mix and never none: new steps are
// written aside, one word is switched, and the old ones are reused a grace period later. The slot's
// shortcut is off during that time; it is rewritten afterwards, and switched back on.
//
// A key whose shortcut says all, as a plain session's do, then gives up its step.
#pragma once

#include <absl/container/flat_hash_map.h>
#include <absl/container/inlined_vector.h>
#include <list>

#include "datapath/sieves.hpp"
#include "datapath/slot_table.hpp"

namespace weft::datapath {

// One session's claim, as it is in the maps.
struct Segment {
    std::uint64_t session = 0;
    std::uint32_t owner = 0; // the SMF
    bool exclusive = false;
    bool makes_copies = false;
    bool is_ethernet = false;
    std::optional<compiler::Shortcut> shortcut;
    std::uint32_t sieve = 0;
    std::uint32_t pdr_id = 0; // of the step that it gave up
    absl::InlinedVector<std::uint32_t, 4> steps;
};

class KeyChains : Immovable {
public:
    using Key = compiler::Key;

    KeyChains(const BpfObject& object, GracePeriods& grace);

    // The claim that is in force, if any is exclusive.
    [[nodiscard]] const Segment* holder(const Key& key) const;
    [[nodiscard]] bool has_claim(const Key& key, std::uint64_t session) const;
    [[nodiscard]] bool contains(const Key& key) const { return slots_.find(key).has_value(); }
    [[nodiscard]] bool home_is_free(const Key& key) const { return slots_.home_is_free(key); }

    // These two can fail, and change nothing that a packet sees. open() returns the key's slot.
    std::uint32_t open(const Key& key);
    void reserve(const compiler::Program& program);

    // These cannot fail. The claim's references to other maps are resolved already.
    void put(const compiler::Claim& claim, std::uint64_t session, std::uint32_t owner);
    // Also undoes open().
    void remove(const Key& key, std::uint64_t session);

    [[nodiscard]] std::size_t keys_in_use() const { return keys_in_use_; }
    [[nodiscard]] std::size_t steps_in_use() const { return steps_.in_use(); }
    [[nodiscard]] std::size_t sieves_in_use() const { return sieves_.in_use(); }

private:
    // Exclusive claims come first, of which only the newest is in force; then those that make
    // copies; then the others.
    struct Chain {
        std::uint32_t slot = 0;
        std::uint32_t version = 0; // changes with the first segment
        std::list<Segment> segments;
    };
    using Place = std::list<Segment>::const_iterator;

    // Null if the key is not open.
    [[nodiscard]] Chain* chain_of(const Key& key) const;
    [[nodiscard]] Place find(const Chain& chain, std::uint64_t session) const;
    Place insert(Chain& chain, Place place, Segment segment);
    Place erase(Chain& chain, Place place);

    [[nodiscard]] bool is_unchanged(const Chain& chain, const Segment& segment,
                                    const compiler::Claim& claim) const;
    Segment write_aside(const compiler::Claim& claim, std::uint64_t session, std::uint32_t owner);
    void link_before(const Chain& chain, Place place) const;
    void switch_head(Chain& chain);
    void switch_shortcut_on(Chain& chain);

    // The step that the chain's shortcut stands for.
    [[nodiscard]] weft_step spelled_out(const Chain& chain) const;
    void restore_step(Chain& chain);

    const BpfObject& object_;
    GracePeriods& grace_;
    SlotTable slots_;
    ChunkPool<weft_step> steps_;
    Sieves sieves_;
    std::vector<std::unique_ptr<Chain>> chains_; // by slot
    std::size_t keys_in_use_ = 0;
    // By slot and session, for the keys that sessions share: a group's may have thousands.
    absl::flat_hash_map<std::pair<std::uint32_t, std::uint64_t>, Place> places_;
    std::uint32_t last_version_ = 0;
};

} // namespace weft::datapath
