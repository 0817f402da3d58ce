// A line of the demo's account.
#pragma once

#include <cstdio>
#include <string>

#include <fmt/core.h>

namespace weft::lab {

inline void report(const std::string& what, const std::string& outcome) {
    fmt::print("  {:<32}{}\n", what, outcome);
    std::fflush(stdout);
}

} // namespace weft::lab
