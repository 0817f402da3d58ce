#pragma once

#include <string>

#include "base/event_loop.hpp"

namespace weft::lab {

struct ReplayOptions {
    std::string file;
    bool json = false;
};

// Returns false if Weft refused something that a captured UPF accepted.
bool run_replay(EventLoop& loop, const ReplayOptions& options);

} // namespace weft::lab
