#pragma once

#include <optional>

#include "base/error.hpp"

namespace weft::lab {

// For a value that an earlier step has made sure of.
template <class T>
T present(const std::optional<T>& value) {
    if (!value) {
        fail("internal error: the replay lacks a value that it had checked");
    }
    return *value;
}

} // namespace weft::lab
