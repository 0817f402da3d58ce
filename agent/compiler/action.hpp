// Joins a PDR's FAR and QERs into the acting half of a rule.
#pragma once

#include <algorithm>

#include "compiler/session_view.hpp"

namespace weft::compiler {

inline constexpr std::uint64_t any_qfi = ~std::uint64_t{0};

// The index of `value` in one of the program's tables, to which it is added if it is new.
template <class T>
std::uint32_t intern(std::vector<T>& table, const T& value) {
    const auto index = static_cast<std::uint32_t>(std::ranges::find(table, value) - table.begin());
    if (index == table.size()) {
        table.push_back(value);
    }
    return index;
}

// A rule for each duplicate that the FAR asks for, and then its own; before those, the same for
// each quota's FAR. Each matches every packet, until the caller narrows it.
std::vector<weft_pdr> compile_actions(const session::Pdr& pdr, const SessionView& view,
                                      Program& program);

} // namespace weft::compiler
