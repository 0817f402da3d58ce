#include "compiler/program.hpp"

#include <fmt/core.h>

namespace weft::compiler {

std::string Key::text() const {
    if (is_ip()) {
        return prefix.text();
    }
    if (is_tunnel()) {
        return fmt::format("TEID {:#x}", value);
    }
    return type() == WEFT_KEY_MAC ? fmt::format("MAC address {:012x}", value)
                                  : "frames without a named address";
}

} // namespace weft::compiler
