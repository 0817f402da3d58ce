// A QoS flow moves between the master and the secondary node of a split session, under traffic.
#pragma once

#include "demo/numbered_traffic.hpp"

namespace weft::lab {

// Throws if a packet is lost, doubled, in the wrong tunnel or on the wrong side of an End Marker.
void show_flow_moves(const Scene& scene, unsigned moves);

} // namespace weft::lab
