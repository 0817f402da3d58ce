#pragma once

#include <cstdint>

namespace weft {

// From the kernel's generator: earlier values tell nothing about later ones.
std::uint64_t unguessable_number();

} // namespace weft
