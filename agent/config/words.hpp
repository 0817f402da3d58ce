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

} // namespace weft::config
