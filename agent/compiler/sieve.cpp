#include "compiler/sieve.hpp"

#include <bit>

#include <netinet/in.h>

namespace weft::compiler {
namespace {

// The leading bits that all the values of some set share.
struct Pattern {
    std::uint32_t mask = 0;
    std::uint32_t value = 0;
    bool is_exact = true; // no other value has them
};

Pattern pattern_of(const weft_port_range& range) {
    const std::uint32_t free = (1U << std::bit_width<std::uint32_t>(range.first ^ range.last)) - 1;
    return {0xffff & ~free, range.first & ~free,
            static_cast<std::uint32_t>(range.last - range.first) == free};
}

Pattern pattern_of(const weft_address& address, unsigned length) {
    const auto mask = static_cast<std::uint32_t>(~0ULL << (32 - std::min(length, 32U)));
    return {mask, ntohl(address.words[0]) & mask, length <= 32};
}

std::uint32_t sieve_kinds_of(const weft_filter& filter, std::uint8_t classes) {
    if ((filter.flags & (WEFT_FILTER_SPI | WEFT_FILTER_ICMP)) != 0) {
        return 0;
    }
    std::uint32_t kinds = 0;
    for (const auto& [kind, packet_class, protocol] :
         {std::tuple(WEFT_SIEVE_TCP_IPV4, WEFT_CLASS_IPV4_UNICAST, IPPROTO_TCP),
          {WEFT_SIEVE_UDP_IPV4, WEFT_CLASS_IPV4_UNICAST, IPPROTO_UDP},
          {WEFT_SIEVE_TCP_IPV6, WEFT_CLASS_IPV6_UNICAST, IPPROTO_TCP},
          {WEFT_SIEVE_UDP_IPV6, WEFT_CLASS_IPV6_UNICAST, IPPROTO_UDP}}) {
        if ((filter.classes & classes & packet_class) != 0 &&
            ((filter.flags & WEFT_FILTER_PROTOCOL) == 0 || filter.protocol == protocol)) {
            kinds |= kind;
        }
    }
    return kinds;
}

} // namespace

// A packet must meet every choice, so one is enough to test. The SDF filters' is the last.
Sieve sieve_for(const Branch& branch, const Key& key, std::uint32_t first_step,
                std::uint32_t rule_step) {
    Sieve sieve;
    for (const Term& term : branch.choices.back()) {
        const weft_filter& filter = term.front().filter;
        const std::uint32_t kinds = sieve_kinds_of(filter, branch.pdr.rule.classes);
        if (kinds == 0) {
            continue;
        }
        const bool has_ports = (filter.flags & WEFT_FILTER_PORTS) != 0;
        const Pattern from = has_ports ? pattern_of(filter.source_ports) : Pattern{};
        const Pattern to = has_ports ? pattern_of(filter.destination_ports) : Pattern{};
        const Pattern remote = key.is_tunnel()
                                   ? pattern_of(filter.destination, filter.destination_length)
                                   : pattern_of(filter.source, filter.source_length);
        const bool says_all =
            branch.choices.size() == 1 && from.is_exact && to.is_exact && remote.is_exact &&
            (key.is_tunnel() ? filter.source_length : filter.destination_length) == 0 &&
            (filter.tos_mask | filter.tos) == 0 && (filter.flags & WEFT_FILTER_FLOW_LABEL) == 0;
        sieve.push_back({.mask = weft_sieve_word(remote.mask, from.mask << 16 | to.mask),
                         .value = weft_sieve_word(remote.value, from.value << 16 | to.value),
                         .kinds = kinds,
                         .step = static_cast<std::int32_t>(says_all ? rule_step : first_step)});
    }
    return sieve;
}

bool has_room_for_sieve(const weft_rule& rule) {
    return rule.action != WEFT_ACTION_TUNNEL ||
           (rule.flags & (WEFT_RULE_UE_IS_SOURCE | WEFT_RULE_UE_IS_DESTINATION)) == 0;
}

} // namespace weft::compiler
