#include "session/session_table.hpp"

#include "session/packing.hpp"

namespace weft::session {

Session* SessionTable::find(std::uint64_t seid) {
    const auto found = entries_.find(seid);
    if (found == entries_.end()) {
        return nullptr;
    }
    Entry& entry = found->second;
    if (!entry.open) {
        const Bytes packed = std::exchange(entry.packed, {});
        entry.open = std::make_unique<Session>(unpack(ByteView(packed).first(entry.rules_size),
                                                      ByteView(packed).subspan(entry.rules_size)));
        entry.open->serial = entry.serial;
        opened_.push_back(seid);
    }
    return entry.open.get();
}

Session& SessionTable::add(Session session) {
    session.serial = session.serial != 0 ? session.serial : last_serial_ + 1;
    last_serial_ = std::max(last_serial_, session.serial);
    opened_.push_back(session.seid);
    Entry& entry = entries_[session.seid];
    entry = {.serial = session.serial, .open = std::make_unique<Session>(std::move(session))};
    return *entry.open;
}

Session SessionTable::extract(std::uint64_t seid) {
    Session session = std::move(*find(seid));
    entries_.erase(seid);
    return session;
}

std::vector<std::uint64_t> SessionTable::seids(std::optional<std::uint32_t> association) const {
    std::vector<std::uint64_t> seids;
    for (const auto& [seid, entry] : entries_) {
        if (!association ||
            association == (entry.open ? entry.open->association : entry.association)) {
            seids.push_back(seid);
        }
    }
    return seids;
}

void SessionTable::visit(std::uint64_t seid, const std::function<void(Session&)>& work) {
    const std::size_t opened = opened_.size();
    Session* session = find(seid);
    const bool was_packed = opened_.size() > opened;
    if (session != nullptr) {
        work(*session);
    }
    if (was_packed && close(entries_.at(seid)) && opened_.back() == seid) {
        opened_.pop_back();
    }
}

void SessionTable::put_away() {
    std::erase_if(opened_, [this](std::uint64_t seid) {
        const auto entry = entries_.find(seid);
        return entry == entries_.end() || close(entry->second) || !entry->second.open->is_changing;
    });
}

bool SessionTable::close(Entry& entry) {
    constexpr std::size_t most_pdrs = 64; // beyond which a change would be slow to open it
    if (entry.open && !entry.open->is_changing && entry.open->rules.pdrs.size() <= most_pdrs) {
        const Bytes rules = pack_rules(*entry.open);
        const Bytes usage = pack_usage(*entry.open);
        entry.association = entry.open->association;
        entry.rules_size = rules.size();
        entry.packed.reserve(rules.size() + usage.size());
        append(entry.packed, rules);
        append(entry.packed, usage);
        entry.open.reset();
    }
    return !entry.open;
}

} // namespace weft::session
