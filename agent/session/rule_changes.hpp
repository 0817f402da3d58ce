// Applies the Create, Update and Remove IEs of a request to a session's rules.
#pragma once

#include <vector>

#include "session/predefined_rules.hpp"
#include "session/rule_reader.hpp"

namespace weft::session {

inline constexpr std::size_t max_rules_of_a_type = 16384; // in one session

struct RuleChanges {
    std::vector<std::uint32_t> created_pdrs;
    std::vector<std::uint32_t> updated_pdrs;
    std::vector<std::uint32_t> endpoints; // created or updated
};

// Throws the Rejection and leaves `rules` half changed, so give it a copy. On return every
// reference between rules holds, and only the TEIDs and addresses to be chosen are missing.
RuleChanges apply_changes(Rules& rules, const pfcp::IeList& request,
                          const PredefinedRules& predefined, ReadContext& context);

} // namespace weft::session
