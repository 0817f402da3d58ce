// Joins a PDR's FAR and QERs into the acting half of a rule.
#pragma once

#include <algorithm>

#include "compiler/session_view.hpp"

namespace weft::compiler {

// The index of `value` in one of the program's tables, to which it is added if it is new.
template <class T>
std::uint32_t intern(std::vector<T>& table, const T& value) {
    const auto index = static_cast<std::uint32_t>(std::ranges::find(table, value) - table.begin());
    if (index == table.size()) {
        table.push_back(value);
    }
    return index;
}

// The rule matches every packet, until the caller narrows it.
weft_rule compile_action(const session::Pdr& pdr, const SessionView& view, Program& program);

} // namespace weft::compiler
