// Turns a session's rules into datapath records. A pure function.
#pragma once

#include <map>
#include <string>

#include "compiler/program.hpp"
#include "session/rules.hpp"
#include "session/tunnel_addresses.hpp"

namespace weft::compiler {

inline constexpr std::size_t max_steps_per_key = 8192;
inline constexpr std::size_t max_steps_per_session = 1 << 17;

struct N6Network {
    std::uint16_t index = 0;
    std::uint16_t address_space = 0;
};

struct Environment {
    session::TunnelAddresses addresses;
    // By Network Instance. Any other name means network 0.
    std::map<std::string, N6Network, std::less<>> networks;
    bool strict = false;
};

// Throws the Rejection for a rule that cannot be honoured.
Program compile(const session::Rules& rules, const Environment& environment);

} // namespace weft::compiler
