#pragma once

#include <algorithm>
#include <cstdint>

#include "base/ip_address.hpp"
#include "weft/topology.h"

namespace weft::datapath {

// Calls `visit` with the word and the bit, in weft_blocks, of each block that overlaps the prefix.
template <class Visit>
void for_each_block(const Prefix& prefix, Visit visit) {
    const auto family = static_cast<std::uint32_t>(prefix.family());
    const unsigned block_length = prefix.address.is_ipv4() ? 16 : 32;
    const unsigned free_bits = block_length - std::min<unsigned>(prefix.length, block_length);
    const auto top = static_cast<std::uint32_t>(prefix.network().address.high() >> 32);
    // So short an IPv6 prefix has more /32s than there are blocks.
    const bool all = free_bits > 16;
    for (std::uint32_t i = 0; i < 1U << (all ? 16 : free_bits); i++) {
        const std::uint32_t block =
            all ? (family * WEFT_ADDRESS_BLOCKS) + i
                : weft_address_block(family, top + (i << (32 - block_length)));
        visit(block / 64, std::uint64_t{1} << block % 64);
    }
}

} // namespace weft::datapath
