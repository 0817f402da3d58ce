// The matching half of a PDR, with all that it inherits from its session spelled out.
#pragma once

#include <vector>

#include "compiler/action.hpp"

namespace weft::compiler {

// One way to match a PDR's SDF filters, turned to the packet's direction.
struct Alternative {
    std::optional<Prefix> source;
    std::optional<Prefix> destination;
    weft_filter rest{}; // all but the addresses
};

// One way to match a PDR's Ethernet Packet Filters.
struct FrameAlternative {
    weft_frame_filter frame{};
    std::optional<Alternative> ip;
};

// Within a list, any entry may match. An empty list admits everything.
struct Detector {
    std::vector<Key> keys; // under which the PDR is found
    bool owns_keys = false;
    std::vector<Prefix> sources;
    std::vector<Prefix> destinations;
    bool guards_source = false; // `sources` are the UE's, on its uplink
    std::vector<Alternative> alternatives;
    std::vector<FrameAlternative> frames; // in an Ethernet session, in place of the three above
    weft_pdr pdr{};
    bool is_signalling = false; // for the SMF or the agent, and so in no QoS flow
    bool is_forwarding = false;
};

// Several for a PDR that duplicates or that follows joins, and none while nothing is joined.
std::vector<Detector> make_detectors(const session::Pdr& pdr, const SessionView& view,
                                     Program& program);

// `swapped` turns the test to the uplink.
void add_alternatives(std::vector<Alternative>& alternatives, const session::FlowTest& test,
                      bool swapped);

[[noreturn]] void refuse(const session::Pdr& pdr, const std::string& why);

// The classes of packet whose destination, or else source, can be within the prefix.
std::uint8_t classes_within(const Prefix& prefix, bool is_destination);

} // namespace weft::compiler
