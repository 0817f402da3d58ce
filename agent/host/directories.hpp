// The two directories that an agent has to itself.
#pragma once

#include <cstdint>
#include <filesystem>

#include "base/cleanup.hpp"
#include "base/file_descriptor.hpp"

namespace weft::host {

class StateDirectory {
public:
    // Creates and locks it.
    explicit StateDirectory(std::filesystem::path path);

    // Whether an agent has run on it before. Ask before start_recovery().
    [[nodiscard]] bool was_used() const;

    // Records and returns `now`, or a later stamp if the last start had it already: an SMF sees a
    // restart only in a newer Recovery Time Stamp.
    [[nodiscard]] std::uint32_t start_recovery(std::uint32_t now) const;

private:
    std::filesystem::path path_;
    FileDescriptor lock_;
};

class PinDirectory {
public:
    // Creates and locks it, and mounts a BPF file system if it is not on one.
    explicit PinDirectory(const std::filesystem::path& path);

    // What the constructor has made goes with this object, until this is called.
    void keep();
    // Has the directory go with this object, if it is empty by then, and a file system that Weft
    // has mounted on it.
    void remove_at_end();

private:
    std::filesystem::path path_;
    Cleanup unmount_;
    Cleanup remove_;
    FileDescriptor lock_;
};

} // namespace weft::host
