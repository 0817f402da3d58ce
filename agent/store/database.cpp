#include "store/database.hpp"

#include <sqlite3.h>

#include "base/digest.hpp"
#include "base/error.hpp"

namespace weft::store {
namespace {

// SQLite has no checksums of its own.
constexpr std::size_t digest_size = 4;

[[noreturn]] void explain(sqlite3* database) {
    const int code = sqlite3_errcode(database);
    if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB || code == SQLITE_ERROR) {
        throw Damaged(sqlite3_errmsg(database));
    }
    fail("{}", sqlite3_errmsg(database));
}

} // namespace

Statement::Statement(sqlite3* database, const std::string& sql)
    : statement_(nullptr, sqlite3_finalize) {
    sqlite3_stmt* statement = nullptr;
    if (sqlite3_prepare_v3(database, sql.c_str(), -1, SQLITE_PREPARE_PERSISTENT, &statement,
                           nullptr) != SQLITE_OK) {
        explain(database);
    }
    statement_.reset(statement);
}

void Statement::run(std::int64_t key) {
    sqlite3_bind_int64(statement_.get(), 1, key);
    step();
}

void Statement::run(std::int64_t key, ByteView value) {
    sqlite3_bind_int64(statement_.get(), 1, key);
    run_with(value);
}

void Statement::run(std::string_view key, ByteView value) {
    sqlite3_bind_text64(statement_.get(), 1, key.data(), key.size(), SQLITE_STATIC, SQLITE_UTF8);
    run_with(value);
}

void Statement::run_with(ByteView value) {
    sealed_.clear();
    append_number(sealed_, digest_of(value), digest_size);
    append(sealed_, value);
    sqlite3_bind_blob64(statement_.get(), 2, sealed_.data(), sealed_.size(), SQLITE_STATIC);
    step();
}

void Statement::for_each(const std::function<void(std::int64_t, ByteView)>& visit) {
    while (step()) {
        const auto* blob =
            static_cast<const std::uint8_t*>(sqlite3_column_blob(statement_.get(), 1));
        ByteReader reader(
            {blob, static_cast<std::size_t>(sqlite3_column_bytes(statement_.get(), 1))});
        const auto digest = reader.number<std::uint32_t>(digest_size);
        if (digest != static_cast<std::uint32_t>(digest_of(reader.rest()))) {
            throw Damaged("a record does not match its checksum");
        }
        visit(sqlite3_column_int64(statement_.get(), 0), reader.rest());
    }
}

std::int64_t Statement::number() {
    return step() ? sqlite3_column_int64(statement_.get(), 0) : 0;
}

bool Statement::step() {
    if (sqlite3_step(statement_.get()) == SQLITE_ROW) {
        return true;
    }
    if (sqlite3_reset(statement_.get()) != SQLITE_OK) {
        explain(sqlite3_db_handle(statement_.get()));
    }
    return false;
}

Database::Database(const std::filesystem::path& path) : connection_(nullptr, sqlite3_close_v2) {
    sqlite3* connection = nullptr;
    const int result = sqlite3_open_v2(path.c_str(), &connection,
                                       SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, nullptr);
    connection_.reset(connection);
    if (result != SQLITE_OK) {
        explain(connection);
    }
}

void Database::execute(const std::string& sql) const {
    if (sqlite3_exec(connection_.get(), sql.c_str(), nullptr, nullptr, nullptr) != SQLITE_OK) {
        explain(connection_.get());
    }
}

void Database::roll_back() const noexcept {
    if (sqlite3_get_autocommit(connection_.get()) == 0) {
        sqlite3_exec(connection_.get(), "ROLLBACK", nullptr, nullptr, nullptr);
    }
}

} // namespace weft::store
