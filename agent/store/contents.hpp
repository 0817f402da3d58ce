// Opens the store's file, and reads all that an earlier agent left in it.
#pragma once

#include <deque>

#include "session/pfd_reader.hpp"
#include "store/database.hpp"
#include "store/records.hpp"

namespace weft::store {

struct PackedSession {
    std::uint64_t serial = 0;
    Bytes rules;
    Bytes usage;
    std::vector<Bytes> amendments;
};

struct Contents {
    std::optional<Identity> identity; // nothing for a new store
    std::vector<pfcp::Association> associations;
    session::Applications pfds;
    std::vector<PackedSession> sessions; // the oldest first, as are these two
    std::deque<std::pair<Clock::time_point, Response>> responses;
    std::vector<Request> requests;
};

std::string current_boot_id();

// Throws, and changes nothing, if the file is from a newer release.
void check_version(const std::filesystem::path& file);

// A file that is damaged, or from before a reboot, is set aside for a new one.
Database open_database(const std::filesystem::path& file, Contents& contents);

void remove_database(const std::filesystem::path& file);

} // namespace weft::store
