#include "compiler/guard.hpp"

#include <algorithm>
#include <bit>

namespace weft::compiler {
namespace {

constexpr std::uint64_t most_values = 4; // for one filter
constexpr int most_bits = 24;

bool add_values(Guard& guard, std::uint32_t feature, std::uint64_t first, std::uint64_t last) {
    if (last - first >= most_values) {
        return false;
    }
    guard.features |= feature;
    for (std::uint64_t value = first; value <= last; value++) {
        guard.bits |= weft_guard_bits(feature, value);
    }
    return true;
}

bool add_block(Guard& guard, const weft_address& address, unsigned length, bool is_ipv4) {
    const unsigned block_length = is_ipv4 ? 24 : 48;
    const auto block = ByteReader(address.octets).number<std::uint64_t>(block_length / 8);
    const std::uint64_t free = (1ULL << (block_length - std::min(length, block_length))) - 1;
    return add_values(guard, WEFT_GUARD_REMOTE_BLOCK, block & ~free, block | free);
}

// Ports come first: a server's other traffic shares its address.
bool add_filter(Guard& guard, const weft_filter& filter, bool under_teid) {
    const weft_port_range& remote = under_teid ? filter.destination_ports : filter.source_ports;
    const weft_port_range& local = under_teid ? filter.source_ports : filter.destination_ports;
    const bool has_ports =
        (filter.flags & (WEFT_FILTER_PORTS | WEFT_FILTER_SPI | WEFT_FILTER_ICMP)) ==
        WEFT_FILTER_PORTS;
    return (has_ports && (add_values(guard, WEFT_GUARD_REMOTE_PORT, remote.first, remote.last) ||
                          add_values(guard, WEFT_GUARD_LOCAL_PORT, local.first, local.last))) ||
           add_block(guard, under_teid ? filter.destination : filter.source,
                     under_teid ? filter.destination_length : filter.source_length,
                     (filter.classes & WEFT_CLASS_IPV4) != 0);
}

} // namespace

bool extend_guard(Guard& guard, const Branch& branch, const Key& key) {
    if ((branch.pdr.rule.classes & WEFT_CLASS_ETHERNET) != 0) {
        return false;
    }
    for (const Choice& choice : branch.choices) {
        Guard wider = guard;
        if (std::ranges::all_of(choice,
                                [&](const Term& term) {
                                    return add_filter(wider, term.front().filter, key.is_tunnel());
                                }) &&
            std::popcount(wider.bits) <= most_bits) {
            guard = wider;
            return true;
        }
    }
    return false;
}

bool has_room_for_guard(const weft_rule& rule) {
    return rule.action != WEFT_ACTION_TUNNEL ||
           (rule.flags & (WEFT_RULE_UE_IS_SOURCE | WEFT_RULE_UE_IS_DESTINATION)) == 0;
}

} // namespace weft::compiler
