// SQLite, as far as the store uses it: tables of keys and checked values.
#pragma once

#include <filesystem>
#include <functional>
#include <memory>

#include "base/bytes.hpp"

struct sqlite3;
struct sqlite3_stmt;

namespace weft::store {

// The file is not what was written. Any other failure is a plain std::runtime_error.
struct Damaged : std::runtime_error {
    using std::runtime_error::runtime_error;
};

class Statement {
public:
    Statement(sqlite3* database, const std::string& sql);

    void run(std::int64_t key);
    void run(std::int64_t key, ByteView value);
    void run(std::string_view key, ByteView value);
    // For a query of one number.
    std::int64_t number();

    // For a query of keys and values. A key that is text is passed as zero.
    void for_each(const std::function<void(std::int64_t key, ByteView value)>& visit);

private:
    void run_with(ByteView value);
    bool step();

    std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)> statement_;
    Bytes sealed_;
};

class Database {
public:
    explicit Database(const std::filesystem::path& path);

    void execute(const std::string& sql) const;
    [[nodiscard]] Statement prepare(const std::string& sql) const {
        return {connection_.get(), sql};
    }
    // Does nothing outside a transaction.
    void roll_back() const noexcept;

private:
    std::unique_ptr<sqlite3, int (*)(sqlite3*)> connection_;
};

} // namespace weft::store
