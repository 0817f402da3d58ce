// Short ways to write addresses and octets.
#pragma once

#include <string>

#include "base/error.hpp"
#include "base/ip_address.hpp"

namespace weft::test {

inline Prefix prefix(std::string_view text) {
    const auto parsed = Prefix::parse(text);
    if (!parsed) {
        fail("'{}' is no address or prefix", text);
    }
    return *parsed;
}

inline IpAddress ip(std::string_view text) {
    return prefix(text).address;
}

// Spaces are ignored.
inline Bytes hex(std::string text) {
    std::erase(text, ' ');
    Bytes octets;
    for (std::size_t i = 0; i < text.size(); i += 2) {
        octets.push_back(std::stoi(text.substr(i, 2), nullptr, 16));
    }
    return octets;
}

inline Bytes operator+(Bytes front, const Bytes& back) {
    append(front, back);
    return front;
}

} // namespace weft::test
