// Gathers changes, and writes them in one transaction before any message speaks of them.
#pragma once

#include <absl/container/btree_map.h>

#include "session/session_table.hpp"
#include "store/contents.hpp"
#include "store/reserve.hpp"

namespace weft::store {

std::filesystem::path file_in(const std::filesystem::path& directory);
// Removes the store, and its reserve.
void remove_from(const std::filesystem::path& directory);

class Store : public pfcp::Journal, public session::Keeper {
public:
    // Fills `contents` in.
    Store(EventLoop& loop, const std::filesystem::path& directory, Contents& contents);

    void keep_identity(const Identity& identity);
    void keep_associations(const std::vector<pfcp::Association>& associations);
    void keep_pfds(const session::Applications& pfds);

    void keep_rules(std::uint64_t serial, Bytes rules) override;
    void keep_amendment(std::uint64_t serial, Bytes amendment) override;
    void keep_usage(std::uint64_t serial, Bytes usage) override;
    void forget(std::uint64_t serial) override;

    void note_response(const pfcp::RequestKey& request, ByteView response) override;
    void forget_responses_to(const SocketAddress& peer) override;
    void note_request(std::uint32_t sequence, const pfcp::Peer& peer, ByteView octets) override;
    void forget_request(std::uint32_t sequence) override;

    // What it fails to write stays for the next call.
    bool commit() override;
    // Whether new work should be refused until the disk has room again.
    [[nodiscard]] bool is_short_of_room() const { return !reserve_.is_held() || has_failed_; }
    [[nodiscard]] std::uint64_t failures() const { return failures_; }

private:
    struct Table {
        Table(const Database& database, const std::string& name);
        void write();

        Statement put;
        Statement erase;
        absl::btree_map<std::int64_t, std::optional<Bytes>> changes;
    };

    void forget_amendments(std::uint64_t serial);
    void write();
    void tidy();

    Database database_;
    Reserve reserve_;
    Statement put_node_;
    Statement put_responses_;
    Statement expire_responses_;
    std::array<Table, 4> tables_;
    std::map<std::uint64_t, std::size_t> amendment_counts_; // by serial
    std::map<std::string_view, Bytes> node_changes_;
    std::vector<Response> responses_;
    bool has_failed_ = false;
    std::uint64_t failures_ = 0;
    Cleanup timer_;
};

} // namespace weft::store
