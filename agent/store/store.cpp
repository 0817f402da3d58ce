#include "store/store.hpp"

#include "base/log.hpp"
#include "session/packing.hpp"
#include "store/format.hpp"

namespace weft::store {
namespace {

enum TableIndex : std::uint8_t { sessions, usages, amendments, requests };

constexpr const char* reserve_name = "store.reserve";

} // namespace

std::filesystem::path file_in(const std::filesystem::path& directory) {
    return directory / "store.db";
}

void remove_from(const std::filesystem::path& directory) {
    remove_database(file_in(directory));
    std::filesystem::remove(directory / reserve_name);
}

Store::Table::Table(const Database& database, const std::string& name)
    : put(database.prepare("INSERT INTO " + name +
                           " VALUES (?1, ?2) ON CONFLICT DO UPDATE SET value = ?2")),
      erase(database.prepare("DELETE FROM " + name + " WHERE id = ?")) {}

void Store::Table::write() {
    for (const auto& [id, value] : changes) {
        value ? put.run(id, *value) : erase.run(id);
    }
}

Store::Store(EventLoop& loop, const std::filesystem::path& directory, Contents& contents)
    : database_(open_database(file_in(directory), contents)), reserve_(directory / reserve_name),
      put_node_(database_.prepare("REPLACE INTO node VALUES (?, ?)")),
      put_responses_(database_.prepare("REPLACE INTO responses VALUES (?, ?)")),
      expire_responses_(database_.prepare("DELETE FROM responses WHERE id < ?")),
      tables_{Table(database_, "sessions"), Table(database_, "usage"),
              Table(database_, "amendments"), Table(database_, "requests")},
      timer_(loop.every(std::chrono::milliseconds(100), [this] { tidy(); })) {
    for (const PackedSession& session : contents.sessions) {
        if (!session.amendments.empty()) {
            amendment_counts_[session.serial] = session.amendments.size();
        }
    }
}

void Store::keep_identity(const Identity& identity) {
    node_changes_["identity"] = archive_of(identity);
}

void Store::keep_associations(const std::vector<pfcp::Association>& associations) {
    node_changes_["associations"] = archive_of(associations);
}

void Store::keep_pfds(const session::Applications& pfds) {
    node_changes_["pfds"] = session::pack_applications(pfds);
}

void Store::keep_rules(std::uint64_t serial, Bytes rules) {
    tables_[sessions].changes[serial] = std::move(rules);
    forget_amendments(serial);
}

void Store::keep_amendment(std::uint64_t serial, Bytes amendment) {
    tables_[amendments].changes[(serial << amendment_bits) + amendment_counts_[serial]++] =
        std::move(amendment);
}

void Store::forget_amendments(std::uint64_t serial) {
    const auto count = amendment_counts_.extract(serial);
    for (std::size_t i = 0; count && i < count.mapped(); i++) {
        tables_[amendments].changes[(serial << amendment_bits) + i].reset();
    }
}

void Store::keep_usage(std::uint64_t serial, Bytes usage) {
    tables_[usages].changes[serial] = std::move(usage);
}

void Store::forget(std::uint64_t serial) {
    tables_[sessions].changes[serial].reset();
    tables_[usages].changes[serial].reset();
    forget_amendments(serial);
}

void Store::note_response(const pfcp::RequestKey& request, ByteView response) {
    responses_.push_back({request, Bytes(response.begin(), response.end())});
}

void Store::forget_responses_to(const SocketAddress& peer) {
    responses_.push_back({{peer}, {}});
}

void Store::note_request(std::uint32_t sequence, const pfcp::Peer& peer, ByteView octets) {
    tables_[requests].changes[sequence] =
        archive_of(Request{Clock::now(), peer, Bytes(octets.begin(), octets.end())});
}

void Store::forget_request(std::uint32_t sequence) {
    tables_[requests].changes[sequence].reset();
}

bool Store::commit() {
    if (node_changes_.empty() && responses_.empty() &&
        std::ranges::all_of(tables_, [](const Table& table) { return table.changes.empty(); })) {
        return true;
    }
    try {
        write();
        has_failed_ = false;
        return true;
    } catch (const std::runtime_error& error) {
        database_.roll_back();
        failures_++;
        if (!is_short_of_room()) {
            log::error("cannot write the store: {}; refusing new sessions and modifications until "
                       "there is room",
                       error.what());
        }
    }
    if (reserve_.is_held()) {
        reserve_.give_up();
        return commit();
    }
    has_failed_ = true;
    return false;
}

void Store::write() {
    const auto now = Clock::now();
    database_.execute("BEGIN");
    for (const auto& [name, value] : node_changes_) {
        put_node_.run(name, value);
    }
    std::ranges::for_each(tables_, &Table::write);
    if (!responses_.empty()) {
        put_responses_.run(now.time_since_epoch().count(), archive_of(responses_));
        expire_responses_.run((now - pfcp::ResponseCache::lifetime).time_since_epoch().count());
    }
    database_.execute("COMMIT");

    node_changes_.clear();
    responses_.clear();
    for (Table& table : tables_) {
        table.changes.clear();
    }
}

// For the changes that no message waits for.
void Store::tidy() {
    const bool was_short = is_short_of_room();
    if (commit() && !reserve_.is_held()) {
        reserve_.regain();
    }
    if (was_short && !is_short_of_room()) {
        log::info("the store has room again");
    }
}

} // namespace weft::store
