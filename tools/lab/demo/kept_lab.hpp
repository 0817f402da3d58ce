// Keeps a lab up after the command that made it has returned.
#pragma once

#include <filesystem>
#include <map>

#include "testbed/host.hpp"

namespace weft::lab {

inline constexpr const char* kept_lab_directory = "/run/weft-demo";

class KeptLab : Immovable {
public:
    // Forks. The parent exits when the child calls detach(), or with the child's status if it ends
    // first. Call it before anything else: the child's children end with it, not with the parent.
    KeptLab();

    // Makes each host's namespace a file in kept_lab_directory, and lets go of the terminal.
    void detach(const std::map<std::string, const Host*>& hosts);

    // Ends the process that keeps a lab, and waits for it.
    static void remove();

private:
    FileDescriptor lock_;
    FileDescriptor to_parent_;
    Cleanup remove_directory_;
};

} // namespace weft::lab
