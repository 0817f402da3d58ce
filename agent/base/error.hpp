// Errors that end an operation, each with its cause in one line.
#pragma once

#include <cerrno>
#include <stdexcept>
#include <string>
#include <system_error>

#include <fmt/core.h>

namespace weft {

template <class... Args>
[[noreturn]] void fail(fmt::format_string<Args...> format, Args&&... args) {
    throw std::runtime_error(fmt::format(format, std::forward<Args>(args)...));
}

inline std::string error_text(int code) {
    return std::generic_category().message(code < 0 ? -code : code);
}

// Passes on the result of a call that sets errno, or throws "<what>: <errno's text>".
template <class Result, class... Args>
Result checked(Result result, fmt::format_string<Args...> what, Args&&... args) {
    if (result < 0) {
        const int code = errno;
        throw std::system_error(code, std::generic_category(),
                                fmt::format(what, std::forward<Args>(args)...));
    }
    return result;
}

} // namespace weft
