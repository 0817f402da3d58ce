// Declared groups, static links and Ethernet on Core, as ordinary rules of 5G VN internal.
#pragma once

#include "compiler/environment.hpp"

namespace weft::compiler {

// The session's rules as those of a group's member; nothing if they stand as they are. The PDRs
// that are added have IDs beyond PFCP's 16 bits.
std::optional<session::Rules> as_member(const session::Rules& rules,
                                        const Environment& environment);

struct StaticSession {
    std::string place; // of what implies it, for errors
    session::Rules rules;
    std::string name; // which does not change with the rest of the configuration
};

// A group-level session for each link, and for each N6 of a group.
std::vector<StaticSession> static_sessions(const Environment& environment);

} // namespace weft::compiler
