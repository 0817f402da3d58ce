#include "compiler/program.hpp"

#include <fmt/core.h>

namespace weft::compiler {

std::string Key::text() const {
    return is_tunnel() ? fmt::format("TEID {:#x}", teid) : prefix.text();
}

} // namespace weft::compiler
