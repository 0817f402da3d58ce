// Attaches the programs to interfaces. Each attachment lasts as long as its result.
#pragma once

#include <cstdint>
#include <string>

#include "datapath/bpf_object.hpp"

namespace weft::datapath {

enum class XdpMode : std::uint8_t { automatic, native, generic };

struct XdpAttachment {
    FileDescriptor link;
    bool native = false;
};

// In automatic mode, falls back to generic XDP with a warning.
XdpAttachment attach_xdp(int program, std::uint32_t ifindex, const std::string& name, XdpMode mode);

enum class TcHook : std::uint8_t { ingress, egress };

Cleanup attach_tc(int program, std::uint32_t ifindex, const std::string& name, TcHook hook);

} // namespace weft::datapath
