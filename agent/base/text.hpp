#pragma once

#include <charconv>
#include <concepts>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace weft {

// Escapes all but printable ASCII, and cuts long text short, so that it is safe in a log line.
std::string printable(std::string_view text);

std::string lower_case(std::string_view text);
std::string_view trimmed(std::string_view text);

// Leaves out empty parts.
std::vector<std::string_view> split(std::string_view text, char separator);

// Pairs of hex digits.
std::optional<std::vector<std::uint8_t>> parse_hex(std::string_view text);

// The whole text as a decimal number that fits T.
template <std::unsigned_integral T>
std::optional<T> parse_number(std::string_view text) {
    T value{};
    const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
    return error == std::errc() && end == text.end() ? std::optional(value) : std::nullopt;
}

} // namespace weft
