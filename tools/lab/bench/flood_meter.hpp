// Measures flooding with real frames. Every copy crosses a veth and is discarded at its far end.
#pragma once

#include "base/bytes.hpp"
#include "bench/samples.hpp"
#include "testbed/host.hpp"

namespace weft::lab {

struct Flood {
    const Host& host;     // where the frame is sent, and its copies end
    std::string entrance; // the interface on which it is sent
    std::string exits;    // how the names of those that receive the copies start
    Bytes frame;
    std::uint32_t copies = 0;
};

// For each flood, the elapsed nanoseconds per copy in each round. They take turns on one CPU, which
// does all the work before the send returns. Throws if a copy is missing.
std::vector<Samples> measure_floods(const std::vector<Flood>& floods, unsigned rounds);

// Makes `host` a Linux bridge that floods what is sent on "in" to so many interfaces named
// "out...".
void make_bridge(const Host& host, std::uint32_t ports);

} // namespace weft::lab
