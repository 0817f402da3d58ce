// Places compiled sessions in the maps, each whole or not at all.
#pragma once

#include "datapath/key_chains.hpp"

namespace weft::datapath {

using Paths = SharedIndices<compiler::PathEnds>;

struct KeyConflict : std::runtime_error {
    KeyConflict(std::uint32_t pdr_id, const std::string& what)
        : std::runtime_error(what), pdr_id(pdr_id) {}
    std::uint32_t pdr_id;
};

class RuleStore : Immovable {
public:
    RuleStore(const BpfObject& object, GracePeriods& grace, Paths& paths);

    // Replaces the session's earlier program. Throws KeyConflict or OutOfRoom.
    void install(std::uint64_t session, std::uint32_t owner, compiler::Program program);
    void remove(std::uint64_t session);

    // Unused, unguessable, and found at the first probe unless the table is nearly full.
    [[nodiscard]] std::uint32_t choose_teid() const;

    [[nodiscard]] std::optional<weft_usage> usage(std::uint64_t session,
                                                  std::uint32_t pdr_id) const;
    [[nodiscard]] const KeyChains& chains() const { return chains_; }
    [[nodiscard]] std::size_t meters_in_use() const {
        return object_.slots.size() - meters_.available();
    }

private:
    using Groups = SharedIndices<std::string>;

    struct Meter {
        std::uint32_t pdr_id = 0;
        std::uint32_t index = 0;
    };

    struct Installed {
        std::uint32_t number = 0;        // what the rules call the session
        std::vector<compiler::Key> keys; // sorted
        std::vector<Meter> meters;       // by PDR ID
        std::vector<Paths::Lease> paths;
        std::vector<Groups::Lease> groups;
    };

    void check_conflict(const compiler::Claim& claim, std::uint64_t session,
                        std::uint32_t owner) const;
    std::vector<std::uint32_t> open_keys(std::uint64_t session, const compiler::Program& program);
    void assign_meters(Installed& installed, const Installed& before,
                       const compiler::Program& program, const std::vector<std::uint32_t>& slots);
    void withdraw(std::uint64_t session, const Installed& before, const Installed& after);
    static void relocate(weft_rule& rule, const Installed& installed);
    static const Meter* find_meter(const Installed& installed, std::uint32_t pdr_id);

    const BpfObject& object_;
    Paths& paths_;
    Groups groups_;
    IndexPool meters_;
    KeyChains chains_;
    absl::flat_hash_map<std::uint64_t, Installed> sessions_;
    std::uint32_t last_number_ = 0;
};

} // namespace weft::datapath
