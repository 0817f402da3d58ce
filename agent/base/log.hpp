// The log. Text from a peer goes through printable() first.
#pragma once

#include <cstdint>
#include <string_view>

#include <fmt/core.h>

namespace weft::log {

enum class Level : std::uint8_t { debug, info, warning, error };

enum class Format : std::uint8_t { text, json };

void configure(Level level, Format format = Format::text);
bool enabled(Level level);

// Lines with one format are limited to a burst of 20, then one a second: peers can cause them.
void write(Level level, fmt::string_view format, fmt::format_args args);

template <class... Args>
void debug(fmt::format_string<Args...> format, Args&&... args) {
    write(Level::debug, format, fmt::make_format_args(args...));
}

template <class... Args>
void info(fmt::format_string<Args...> format, Args&&... args) {
    write(Level::info, format, fmt::make_format_args(args...));
}

template <class... Args>
void warning(fmt::format_string<Args...> format, Args&&... args) {
    write(Level::warning, format, fmt::make_format_args(args...));
}

template <class... Args>
void error(fmt::format_string<Args...> format, Args&&... args) {
    write(Level::error, format, fmt::make_format_args(args...));
}

} // namespace weft::log
