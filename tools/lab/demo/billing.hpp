#pragma once

#include "demo/numbered_traffic.hpp"

namespace weft::lab {

// Changes, moves and idles a session under traffic both ways. Throws unless its Usage Reports add
// up to exactly what was delivered.
void show_billing(const Scene& scene);

} // namespace weft::lab
