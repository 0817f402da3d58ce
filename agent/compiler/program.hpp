// A session as flat datapath records, not yet placed in any map.
//
// As in an object file, references are local: a step's links count from the claim's first step,
// and a rule's target and meter index the program's own tables.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "session/tunnel_addresses.hpp"
#include "weft/rules.h"

namespace weft::compiler {

// What packets are looked up by: a TEID, or an address or prefix in a network or group.
struct Key {
    std::uint8_t kind = 0;     // of weft_key_kind, without WEFT_KEY_PREFIX
    std::uint16_t network = 0; // with WEFT_KEY_INTERNAL, an index into Program::groups
    std::uint64_t value = 0;   // the TEID or MAC address
    Prefix prefix;

    [[nodiscard]] std::uint8_t type() const { return kind & WEFT_KEY_TYPE; }
    [[nodiscard]] bool is_ip() const { return type() == WEFT_KEY_IPV4 || type() == WEFT_KEY_IPV6; }
    [[nodiscard]] bool is_tunnel() const { return kind == WEFT_KEY_TEID; }
    [[nodiscard]] bool is_internal() const { return (kind & WEFT_KEY_INTERNAL) != 0; }
    [[nodiscard]] bool is_source() const { return (kind & WEFT_KEY_SOURCE) != 0; }
    [[nodiscard]] std::string text() const;

    auto operator<=>(const Key&) const = default;

    template <class Hash>
    friend Hash AbslHashValue(Hash hash, const Key& key) {
        return Hash::combine(std::move(hash), key.kind, key.network, key.value, key.prefix.address,
                             key.prefix.length);
    }
};

// The step that only gathers a graph's exits is no rule.
inline bool is_rule(const weft_step& step) {
    return step.on_match == 0 && step.pdr.rule.classes != 0;
}

// The step whose rule decides these classes of packet, unless the claim's sieve catches them.
struct Shortcut {
    std::uint32_t step = 0;
    std::uint8_t classes = 0;
    std::uint8_t received_qfi = 0; // as weft_rule has it

    bool operator==(const Shortcut&) const = default;
};

// Without its last test. Steps are indices into the claim's.
using Sieve = std::vector<weft_sieve_test>;

// One session's part of one key's decision graph.
struct Claim {
    Key key;
    bool exclusive = false;   // the key is the session's own TEID or address
    std::uint32_t pdr_id = 0; // of its first PDR, to blame if the claim fails
    // Links count from 1. Only the last step, a rule, leads out, with an on_miss of 0.
    std::vector<weft_step> steps;
    std::optional<Shortcut> shortcut;
    std::optional<Sieve> sieve;                // empty if the filters are all for other protocols
    std::optional<std::uint32_t> busiest_step; // a guess: the shortcut's, or the default flow's
    bool makes_copies = false; // and so must be found before a claim that would end the search
    bool is_ethernet = false;
};

using session::PathEnds;

// What a limiter is known by from one version of a session to the next.
struct LimiterName {
    std::uint32_t id = 0;  // of the QER or URR, or the QER Correlation ID
    std::uint8_t kind = 0; // a weft_limiter_role
    bool is_correlated = false;

    auto operator<=>(const LimiterName&) const = default;
    template <class Hash>
    friend Hash AbslHashValue(Hash hash, const LimiterName& name) {
        return Hash::combine(std::move(hash), name.id, name.kind, name.is_correlated);
    }
};

struct Limiter {
    LimiterName name;
    weft_limiter record{};
};

struct Meter {
    std::uint32_t pdr_id = 0;
    std::uint32_t stated_pdr = 0; // whose URRs it counts for
    bool is_uplink = false;
    absl::InlinedVector<std::uint32_t, 4> limiters; // references into the program's
};

struct Program {
    std::vector<Claim> claims;
    std::vector<PathEnds> paths;
    std::vector<std::string> groups; // Network Instances on 5G VN internal
    std::vector<Meter> meters;       // in the order of their PDR IDs
    std::vector<Limiter> limiters;   // a rule's spent_quota counts them from 1
    std::map<LimiterName, std::uint32_t> limiter_indices;
    bool is_ethernet = false;
    bool is_pdu_session = false;
    std::optional<std::uint16_t> entered_group; // by its first PDR that leads into one
    std::uint8_t proxies = 0;                   // for its own addresses
};

// A change to an installed program.
struct Patch {
    Program program; // with only the claims that are new or different
    std::vector<Key> withdrawn;
    std::set<std::uint32_t> pdr_ids; // whose meters come, stay or go as the program says
};

} // namespace weft::compiler
