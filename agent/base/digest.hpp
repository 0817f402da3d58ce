#pragma once

#include <xxhash.h>

#include "base/bytes.hpp"

namespace weft {

// The same in every release, so it may be stored. It is no defence against forgery.
inline std::uint64_t digest_of(ByteView octets) {
    return XXH3_64bits(octets.data(), octets.size());
}

} // namespace weft
