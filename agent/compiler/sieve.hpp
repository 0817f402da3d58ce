// Turns the filters that outrank a shortcut into the tests of its sieve.
#pragma once

#include "compiler/branch.hpp"

namespace weft::compiler {

// For a branch with IP filters, which takes the steps from `first_step` to `rule_step`.
Sieve sieve_for(const Branch& branch, const Key& key, std::uint32_t first_step,
                std::uint32_t rule_step);

// Whether a shortcut with this rule has a word to spare.
bool has_room_for_sieve(const weft_rule& rule);

} // namespace weft::compiler
