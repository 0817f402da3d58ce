// Parsers of single values. Each throws an error that quotes the text.
#pragma once

#include "base/error.hpp"
#include "base/ip_address.hpp"
#include "base/text.hpp"

namespace weft::config {

template <class T>
T parse_choice(std::string_view text,
               std::initializer_list<std::pair<std::string_view, T>> choices) {
    std::string names;
    for (const auto& [name, value] : choices) {
        if (lower_case(text) == name) {
            return value;
        }
        names += fmt::format("{}{}", names.empty() ? "" : ", ", name);
    }
    fail("'{}' is not one of: {}", printable(text), names);
}

inline IpAddress parse_address(std::string_view text) {
    const auto address = IpAddress::parse(text);
    if (!address || address->is_unspecified() || address->is_multicast()) {
        fail("'{}' is not the IPv4 or IPv6 address of one host", printable(text));
    }
    return *address;
}

inline bool parse_is_ethernet(std::string_view text) {
    return parse_choice<bool>(text, {{"ip", false}, {"ethernet", true}});
}

// Without "/length", a single address.
inline Prefix parse_prefix(std::string_view text) {
    const auto prefix = Prefix::parse(text);
    if (!prefix) {
        fail("'{}' is not an address or a prefix, such as 192.0.2.0/24", printable(text));
    }
    return prefix->network();
}

// A whole number with one of the units, in the unit that is worth 1.
inline std::optional<std::uint64_t>
parse_quantity(std::string_view text,
               std::initializer_list<std::pair<std::string_view, std::uint64_t>> units) {
    const std::string word = lower_case(text);
    const std::size_t digits = std::min(word.find_first_not_of("0123456789"), word.size());
    const auto count = parse_number<std::uint64_t>(std::string_view(word).substr(0, digits));
    for (const auto& [name, worth] : units) {
        if (count && trimmed(std::string_view(word).substr(digits)) == name &&
            *count <= (1ULL << 62) / worth) {
            return *count * worth;
        }
    }
    return std::nullopt;
}

inline std::uint64_t parse_octets(std::string_view text) {
    const auto octets = parse_quantity(text, {{"", 1},
                                              {"b", 1},
                                              {"kb", 1000},
                                              {"mb", 1000'000},
                                              {"gb", 1000'000'000},
                                              {"kib", 1 << 10},
                                              {"mib", 1 << 20},
                                              {"gib", 1 << 30}});
    if (!octets) {
        fail("'{}' is not a size, such as 1500, 100MB or 2GiB", printable(text));
    }
    return *octets;
}

inline std::uint64_t parse_kilobits(std::string_view text) {
    std::string word = lower_case(text);
    for (const std::string_view suffix : {"bit/s", "bit", "bps"}) {
        word.resize(word.size() - (word.ends_with(suffix) ? suffix.size() : 0));
    }
    const auto rate = parse_quantity(word, {{"k", 1}, {"m", 1000}, {"g", 1000'000}});
    if (!rate || *rate >= 1ULL << 40) {
        fail("'{}' is not a rate, such as 64kbit, 10Mbit or 1Gbit", printable(text));
    }
    return *rate;
}

} // namespace weft::config
