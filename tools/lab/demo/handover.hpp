// A UE goes from 5GS to EPS and back under traffic, with indirect data forwarding.
#pragma once

#include "demo/numbered_traffic.hpp"

namespace weft::lab {

// Throws if a packet is lost, doubled, or in the wrong tunnel or QoS flow.
void show_handover(const Scene& scene);

} // namespace weft::lab
