// Sums up the filters that outrank a shortcut in one word.
#pragma once

#include "compiler/branch.hpp"

namespace weft::compiler {

// Adds what any packet that matches the branch must have. Returns false, and changes nothing, if
// its filters are too wide for that, or if the guard would then stop too many other packets.
bool extend_guard(Guard& guard, const Branch& branch, const Key& key);

// Whether a shortcut with this rule has a word to spare.
bool has_room_for_guard(const weft_rule& rule);

} // namespace weft::compiler
