// A session as flat datapath records, not yet placed in any map.
//
// As in an object file, references are local: a step's links count from the claim's first step,
// and a rule's target and meter index the program's own tables.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "base/ip_address.hpp"
#include "weft/rules.h"

namespace weft::compiler {

// What packets are looked up by: a TEID, or an address or prefix in a network.
struct Key {
    std::uint8_t kind = 0;     // of weft_key_kind, without WEFT_KEY_PREFIX
    std::uint16_t network = 0; // with WEFT_KEY_INTERNAL, an index into Program::groups
    std::uint32_t teid = 0;
    Prefix prefix;

    [[nodiscard]] bool is_tunnel() const { return kind == WEFT_KEY_TEID; }
    [[nodiscard]] bool is_internal() const { return (kind & WEFT_KEY_INTERNAL) != 0; }
    [[nodiscard]] bool is_source() const { return (kind & WEFT_KEY_SOURCE) != 0; }
    [[nodiscard]] std::string text() const;

    auto operator<=>(const Key&) const = default;

    template <class Hash>
    friend Hash AbslHashValue(Hash hash, const Key& key) {
        return Hash::combine(std::move(hash), key.kind, key.network, key.teid, key.prefix.address,
                             key.prefix.length);
    }
};

// The step whose rule decides these classes of packet, whatever the steps before it say.
struct Shortcut {
    std::uint32_t step = 0;
    std::uint8_t classes = 0;
    std::uint8_t received_qfi = 0; // as weft_rule has it

    bool operator==(const Shortcut&) const = default;
};

// One session's part of one key's decision graph.
struct Claim {
    Key key;
    bool exclusive = false;   // the key is the session's own TEID or address
    std::uint32_t pdr_id = 0; // of its first PDR, to blame if the claim fails
    // Links count from 1. Only the last step, a rule, leads out, with an on_miss of 0.
    std::vector<weft_step> steps;
    std::optional<Shortcut> shortcut;
};

struct PathEnds {
    IpAddress local;
    IpAddress remote;

    auto operator<=>(const PathEnds&) const = default;

    template <class Hash>
    friend Hash AbslHashValue(Hash hash, const PathEnds& ends) {
        return Hash::combine(std::move(hash), ends.local, ends.remote);
    }
};

struct Program {
    std::vector<Claim> claims;
    std::vector<PathEnds> paths;
    std::vector<std::string> groups;   // Network Instances on 5G VN internal
    std::vector<std::uint32_t> meters; // the PDR IDs, in ascending order
};

} // namespace weft::compiler
