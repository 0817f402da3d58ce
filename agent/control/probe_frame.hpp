// Builds the frame that `weftctl explain` describes.
#pragma once

#include "control/parts.hpp"

namespace weft::control {

struct Probe {
    std::uint32_t ifindex = 0; // on which it arrives
    Bytes frame;
};

// Throws an error for the user if the description is wrong.
Probe make_probe(const Parts& parts, const Json& request);

} // namespace weft::control
