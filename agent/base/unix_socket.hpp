// The two ends of the control socket.
#pragma once

#include <filesystem>

#include "base/file_descriptor.hpp"

namespace weft {

inline constexpr const char* default_state_directory = "/var/lib/weft";
inline constexpr const char* control_socket_name = "control.sock";

// Never blocks. Only the process's user and group may connect. Replaces what is at `path`.
FileDescriptor listen_at(const std::filesystem::path& path);
// Returns an invalid descriptor, with errno set, if it fails.
FileDescriptor connect_to(const std::filesystem::path& path);

} // namespace weft
