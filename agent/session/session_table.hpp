// Holds the sessions: packed while they rest, which takes a tenth of the memory, and open in use.
#pragma once

#include <absl/container/node_hash_map.h>

#include "base/cleanup.hpp"
#include "session/rules.hpp"

namespace weft::session {

// What sessions need of whatever makes them outlive the process. Serials grow with each
// establishment.
class Keeper {
public:
    Keeper() = default;
    Keeper(const Keeper&) = delete;
    Keeper& operator=(const Keeper&) = delete;
    virtual ~Keeper() = default;

    virtual void keep_rules(std::uint64_t serial, Bytes rules) = 0;
    // It holds until the next keep_rules().
    virtual void keep_amendment(std::uint64_t serial, Bytes amendment) = 0;
    virtual void keep_usage(std::uint64_t serial, Bytes usage) = 0;
    virtual void forget(std::uint64_t serial) = 0;
};

class SessionTable : Immovable {
public:
    // Growing later would stall PFCP.
    explicit SessionTable(std::size_t capacity) { entries_.reserve(capacity); }

    // The result is good until the next call of put_away(), so for one turn of the loop.
    [[nodiscard]] Session* find(std::uint64_t seid);
    [[nodiscard]] bool contains(std::uint64_t seid) const { return entries_.contains(seid); }
    [[nodiscard]] std::size_t size() const { return entries_.size(); }

    // A session without a serial gets the next.
    Session& add(Session session);
    Session extract(std::uint64_t seid);
    // Of one association, or of all.
    [[nodiscard]] std::vector<std::uint64_t>
    seids(std::optional<std::uint32_t> association = std::nullopt) const;
    // Leaves the session packed or open, as it was.
    void visit(std::uint64_t seid, const std::function<void(Session&)>& work);

    // Packs the open sessions, but for those that are large or changing. No reference may be in
    // use.
    void put_away();

private:
    struct Entry {
        std::uint64_t serial = 0;
        std::uint32_t association = 0; // while it is packed
        std::uint32_t rules_size = 0;
        Bytes packed; // the rules, then the usage
        std::unique_ptr<Session> open;
    };

    static bool close(Entry& entry);

    absl::node_hash_map<std::uint64_t, Entry> entries_;
    std::vector<std::uint64_t> opened_;
    std::uint64_t last_serial_ = 0;
};

} // namespace weft::session
