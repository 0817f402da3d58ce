#pragma once

#include "demo/kept_lab.hpp"

namespace weft::lab {

// With `kept`, goes on serving the lab afterwards.
void run_demo(EventLoop& loop, KeptLab* kept, unsigned moves);

} // namespace weft::lab
