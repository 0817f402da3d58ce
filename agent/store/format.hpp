// The store's layout.
//
// Values are archives (base/archive.hpp) behind a digest. Any change to a table, or to the member
// list of a stored type, needs a new version here and a migration from the last. A migration ends
// with a checkpoint, because the version is read from the file's header before SQLite may touch it.
#pragma once

#include <cstdint>

namespace weft::store {

inline constexpr std::uint32_t application_id = 0x57656674; // "Weft"
inline constexpr std::uint32_t format_version = 1;

inline constexpr unsigned amendment_bits = 16;

inline constexpr const char* schema = R"(
    CREATE TABLE node (name TEXT PRIMARY KEY, value BLOB NOT NULL);
    CREATE TABLE sessions (id INTEGER PRIMARY KEY, value BLOB NOT NULL);
    CREATE TABLE usage (id INTEGER PRIMARY KEY, value BLOB NOT NULL);
    -- Changes to a row of sessions, by its id times 65536 plus their number.
CREATE TABLE amendments (id INTEGER PRIMARY KEY, value BLOB NOT NULL);
-- The responses of one commit, by its monotonic time in nanoseconds.
    CREATE TABLE responses (id INTEGER PRIMARY KEY, value BLOB NOT NULL);
    -- Unanswered reports, by their sequence numbers.
    CREATE TABLE requests (id INTEGER PRIMARY KEY, value BLOB NOT NULL);
)";

} // namespace weft::store
