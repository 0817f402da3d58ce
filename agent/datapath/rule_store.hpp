// Places compiled sessions in the maps, each whole or not at all.
#pragma once

#include <absl/container/node_hash_map.h>

#include "datapath/key_chains.hpp"
#include "datapath/meters.hpp"
#include "datapath/station_table.hpp"

namespace weft::datapath {

using Paths = SharedIndices<compiler::PathEnds>;

struct KeyConflict : std::runtime_error {
    KeyConflict(std::uint32_t pdr_id, const std::string& what)
        : std::runtime_error(what), pdr_id(pdr_id) {}
    std::uint32_t pdr_id;
};

class RuleStore : Immovable {
public:
    // The owner of the sessions that the configuration implies. An SMF may take their TEIDs over.
    static constexpr std::uint32_t operator_owner = 0;

    RuleStore(const BpfObject& object, GracePeriods& grace, Paths& paths,
              std::uint16_t macs_per_session);

    // Replaces the session's earlier program. Throws KeyConflict or OutOfRoom.
    void install(std::uint64_t session, std::uint32_t owner, std::uint32_t revision,
                 compiler::Program program);
    // Returns false, and changes nothing, if the patch needs a limiter that the session lacks.
    // Throws OutOfRoom.
    bool amend(std::uint64_t session, std::uint32_t owner, std::uint32_t revision,
               compiler::Patch patch);
    void remove(std::uint64_t session);

    // Unused, unguessable, and found at the first probe unless the table is nearly full.
    [[nodiscard]] std::uint32_t choose_teid() const;

    [[nodiscard]] const Meters& meters() const { return meters_; }
    [[nodiscard]] const Limiters& limiters() const { return limiters_; }
    [[nodiscard]] const Meters::Holding& meters_of(std::uint64_t session) const {
        return sessions_.at(session).meters;
    }
    // Zero if no PDR is limited by the URR.
    [[nodiscard]] std::uint32_t quota_of(std::uint64_t session, std::uint32_t urr_id) const;

    [[nodiscard]] weft_member& member(std::uint64_t session) const {
        return object_.members[sessions_.at(session).number];
    }
    void set_buffer_limit(std::uint64_t session, std::uint16_t packets);
    // Makes the PDRs of these directions, and those added later, wait in the session's line.
    void set_line(std::uint64_t session, bool for_downlink, bool for_uplink);

    // Has the datapath copy this session's packets, and no other's. Zero for none.
    void capture(std::uint64_t session);

    // The datapath knows a session by a small number, which is zero if there is no such session.
    [[nodiscard]] std::uint32_t number_of(std::uint64_t session) const;
    [[nodiscard]] std::optional<std::uint64_t> session_numbered(std::uint32_t number) const;
    [[nodiscard]] std::optional<std::uint64_t> session_with_teid(std::uint32_t teid) const;

    [[nodiscard]] std::uint32_t numbers() const { return object_.members.size(); }
    [[nodiscard]] std::size_t size() const { return sessions_.size(); }
    // By index.
    [[nodiscard]] const auto& group_names() const { return groups_.keys(); }
    [[nodiscard]] std::vector<std::string> groups_of(std::uint64_t session) const;

    StationTable& stations() { return stations_; }
    // Returns false if there is no room, or if no PDR of the session leads into a group.
    bool preload(std::uint64_t session, const Station& station, IfKnown if_known = IfKnown::move);
    [[nodiscard]] bool has_ethernet_sessions() const { return ethernet_sessions_ > 0; }

    [[nodiscard]] const KeyChains& chains() const { return chains_; }

private:
    using Groups = SharedIndices<std::string>;

    struct Installed {
        std::uint32_t number = 0; // what the rules call the session
        bool is_ethernet = false;
        std::optional<std::uint16_t> entered_group;
        std::vector<compiler::Key> keys; // sorted
        std::uint16_t buffer_limit = 0;
        std::array<bool, WEFT_DIRECTIONS> in_line{};
        Meters::Holding meters;
        Limiters::Holding limiters;
        std::vector<Paths::Lease> paths;
        std::vector<Groups::Lease> groups;
    };

    // The stages of an installation: all that can fail, and then the rest. The first returns the
    // claims' slots.
    std::vector<std::uint32_t> prepare(std::uint64_t session, std::uint32_t owner,
                                       compiler::Program& program, const Meters::Holding& before,
                                       Installed& installed);
    void publish_claims(std::uint64_t session, std::uint32_t owner, compiler::Program& program,
                        const Installed& installed);
    void check_conflict(const compiler::Claim& claim, std::uint64_t session,
                        std::uint32_t owner) const;
    void describe_member(std::uint32_t number, const compiler::Program& program) const;
    std::vector<std::uint32_t> open_keys(std::uint64_t session, const compiler::Program& program);
    void describe_meters(const Installed& installed, const compiler::Program& program,
                         bool rates_changed);
    void withdraw(std::uint64_t session, const Installed& before, const Installed& after);
    static void relocate(weft_pdr& pdr, const compiler::Program& program,
                         const Installed& installed);

    const BpfObject& object_;
    GracePeriods& grace_;
    Paths& paths_;
    Groups groups_;
    Limiters limiters_;
    Meters meters_;
    KeyChains chains_;
    absl::node_hash_map<std::uint64_t, Installed> sessions_;
    IndexPool numbers_;
    StationTable stations_;
    std::uint16_t macs_per_session_;
    std::size_t ethernet_sessions_ = 0;
    std::uint64_t captured_ = 0;
};

} // namespace weft::datapath
