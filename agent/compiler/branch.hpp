// A PDR's tests under one key, without those that the key has answered.
#pragma once

#include "compiler/detector.hpp"

namespace weft::compiler {

// Filter steps that must all match.
using Term = std::vector<weft_step>;
// Terms of which one must match.
using Choice = std::vector<Term>;

// Every choice must be met, and then the rule's own tests. With no classes, it matches nothing.
struct Branch {
    std::vector<Choice> choices;
    weft_pdr pdr{};
};

Branch make_branch(const Key& key, const Detector& detector);

// Whether no packet under the key goes on past the branch.
bool takes_all(const Branch& branch, const Key& key);

} // namespace weft::compiler
