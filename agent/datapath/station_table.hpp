// Follows, ages and removes the MAC addresses that the datapath learns.
#pragma once

#include <set>

#include <absl/container/flat_hash_map.h>

#include "datapath/grace_periods.hpp"

namespace weft::datapath {

struct Station {
    std::uint32_t vlans = 0; // the S-VID above the C-VID; zero for no tag
    std::uint64_t mac = 0;

    auto operator<=>(const Station&) const = default;
};

enum class IfKnown : std::uint8_t { move, keep };

// Sessions go by their numbers here.
class StationTable : Immovable {
public:
    StationTable(const BpfObject& object, GracePeriods& grace) : object_(object), grace_(grace) {}

    std::function<void(std::uint32_t session)> on_change;

    // Takes note of an entry that the datapath has written.
    void examine(std::uint32_t index, Clock::time_point now);
    // Examines every entry, and removes those that have been idle too long. `patience` gives
    // nothing for a session that has ended.
    void
    sweep(Clock::time_point now,
          const std::function<std::optional<Clock::duration>(std::uint32_t session)>& patience);

    // As if it were learned. Returns false if there is no room.
    bool add(std::uint32_t session, std::uint16_t group, const Station& station, IfKnown if_known);
    void remove_all_of(std::uint32_t session);

    [[nodiscard]] std::set<Station> stations_of(std::uint32_t session) const;
    [[nodiscard]] std::size_t size() const { return known_.size(); }

private:
    struct Known {
        std::uint32_t session = 0;
        Station station;
        Clock::time_point last_seen;
    };

    [[nodiscard]] std::uint32_t home_of(std::uint64_t address, std::uint32_t vlans) const;
    // The entry that the datapath would find.
    [[nodiscard]] std::optional<std::uint32_t> find(std::uint64_t address,
                                                    std::uint32_t vlans) const;
    void remove(std::uint32_t index, std::uint64_t binding);
    void forget(std::uint32_t index);
    void count(std::uint32_t session, int change) const;

    const BpfObject& object_;
    GracePeriods& grace_;
    absl::flat_hash_map<std::uint32_t, Known> known_;                     // by entry
    absl::flat_hash_map<std::uint32_t, std::set<std::uint32_t>> entries_; // by session
};

} // namespace weft::datapath
