// A replay's account for people.
#pragma once

#include "replay/outcome.hpp"

namespace weft::lab {

void print_performance(const Performance& performance);
void print_summary(const Report& report);

} // namespace weft::lab
