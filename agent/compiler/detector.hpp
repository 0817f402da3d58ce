// The matching half of a PDR, with all that it inherits from its session spelled out.
#pragma once

#include <vector>

#include "compiler/session_view.hpp"

namespace weft::compiler {

inline constexpr std::uint64_t any_qfi = ~std::uint64_t{0};

// One way to match a PDR's SDF filters, turned to the packet's direction.
struct Alternative {
    std::optional<Prefix> source;
    std::optional<Prefix> destination;
    weft_filter rest{}; // all but the addresses
};

// Within a list, any entry may match. An empty list admits everything.
struct Detector {
    std::vector<Key> keys; // under which the PDR is found
    bool owns_keys = false;
    std::vector<Prefix> sources;
    std::vector<Prefix> destinations;
    bool guards_source = false; // `sources` are the UE's, on its uplink
    std::vector<Alternative> alternatives;
    weft_pdr pdr{};
    bool is_for_cp = false;
};

Detector make_detector(const session::Pdr& pdr, const SessionView& view, Program& program);

// The classes of packet whose destination, or else source, can be within the prefix.
std::uint8_t classes_within(const Prefix& prefix, bool is_destination);

} // namespace weft::compiler
