#include "base/text.hpp"

#include <algorithm>

#include <fmt/core.h>

namespace weft {

std::string printable(std::string_view text) {
    constexpr std::size_t longest = 200;
    std::string safe;
    for (const char character : text.substr(0, longest)) {
        if (character >= ' ' && character <= '~' && character != '\\') {
            safe += character;
        } else {
            safe += fmt::format("\\x{:02x}", static_cast<unsigned char>(character));
        }
    }
    return text.size() > longest ? safe + "..." : safe;
}

std::string lower_case(std::string_view text) {
    std::string lower(text);
    std::ranges::transform(lower, lower.begin(), [](char character) {
        return character >= 'A' && character <= 'Z' ? static_cast<char>(character - 'A' + 'a')
                                                    : character;
    });
    return lower;
}

std::string_view trimmed(std::string_view text) {
    constexpr std::string_view blanks(" \t\r\n\0", 5);
    const std::size_t first = text.find_first_not_of(blanks);
    return first == std::string_view::npos
               ? std::string_view()
               : text.substr(first, text.find_last_not_of(blanks) - first + 1);
}

std::vector<std::string_view> split(std::string_view text, char separator) {
    std::vector<std::string_view> parts;
    while (!text.empty()) {
        const std::size_t end = std::min(text.find(separator), text.size());
        if (end > 0) {
            parts.push_back(text.substr(0, end));
        }
        text.remove_prefix(std::min(end + 1, text.size()));
    }
    return parts;
}

std::optional<std::vector<std::uint8_t>> parse_hex(std::string_view text) {
    std::vector<std::uint8_t> octets;
    for (; text.size() >= 2; text.remove_prefix(2)) {
        if (std::from_chars(text.begin(), text.begin() + 2, octets.emplace_back(), 16).ptr !=
            text.begin() + 2) {
            return std::nullopt;
        }
    }
    return text.empty() ? std::optional(octets) : std::nullopt;
}

} // namespace weft
