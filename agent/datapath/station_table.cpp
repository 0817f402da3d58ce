#include "datapath/station_table.hpp"

namespace weft::datapath {
namespace {

std::uint32_t session_of(std::uint64_t binding) {
    return static_cast<std::uint32_t>(binding);
}

bool exchange(__u64& place, __u64 expected, __u64 desired) {
    return std::atomic_ref(place).compare_exchange_strong(expected, desired);
}

} // namespace

void StationTable::examine(std::uint32_t index, Clock::time_point now) {
    weft_station& entry = object_.stations[index];
    const std::uint64_t binding = observe(entry.binding);
    const std::uint64_t address = observe(entry.address);
    if (binding == 0) {
        return;
    }
    auto known = known_.find(index);
    if (known != known_.end() && known->second.session == session_of(binding)) {
        known->second.last_seen =
            (binding & WEFT_STATION_SEEN) != 0 ? now : known->second.last_seen;
        return;
    }
    forget(index);
    if (find(address, weft_station_vlans(binding)) != index) {
        remove(index, binding);
        return;
    }
    known_[index] = {session_of(binding), {weft_station_vlans(binding), address >> 16}, now};
    entries_[session_of(binding)].insert(index);
    if (on_change) {
        on_change(session_of(binding));
    }
}

void StationTable::sweep(
    Clock::time_point now,
    const std::function<std::optional<Clock::duration>(std::uint32_t)>& patience) {
    for (std::uint32_t index = 0; index < object_.stations.size(); index++) {
        __u64& place = object_.stations[index].binding;
        const std::uint64_t binding = observe(place);
        if (binding == 0) {
            continue;
        }
        examine(index, now);
        const auto known = known_.find(index);
        const auto limit = patience(session_of(binding));
        if (known != known_.end() && (!limit || now - known->second.last_seen > *limit)) {
            remove(index, binding);
        } else {
            exchange(place, binding, binding & ~WEFT_STATION_SEEN);
        }
    }
}

bool StationTable::add(std::uint32_t session, std::uint16_t group, const Station& station,
                       IfKnown if_known) {
    const std::uint64_t address = weft_station_address(station.mac, group);
    std::optional<std::uint32_t> index = find(address, station.vlans);
    if (index && if_known == IfKnown::keep) {
        return true;
    }
    const std::uint32_t home = home_of(address, station.vlans);
    for (std::uint32_t probe = 0; !index && probe < WEFT_STATION_PROBES; probe++) {
        if (exchange(object_.stations[home + probe].address, 0, address)) {
            index = home + probe;
        }
    }
    if (!index) {
        return false;
    }
    const std::uint64_t before = std::atomic_ref(object_.stations[*index].binding)
                                     .exchange(weft_station_binding(session, station.vlans));
    count(session_of(before), -1);
    count(session, 1);
    examine(*index, Clock::now());
    return true;
}

void StationTable::remove_all_of(std::uint32_t session) {
    const auto entries = entries_.find(session);
    if (entries == entries_.end()) {
        return;
    }
    for (const std::uint32_t index : std::set(entries->second)) {
        __u64& place = object_.stations[index].binding;
        for (std::uint64_t binding = observe(place); session_of(binding) == session;
             binding = observe(place)) {
            remove(index, binding);
        }
    }
}

std::set<Station> StationTable::stations_of(std::uint32_t session) const {
    std::set<Station> stations;
    if (const auto entries = entries_.find(session); entries != entries_.end()) {
        for (const std::uint32_t index : entries->second) {
            stations.insert(known_.at(index).station);
        }
    }
    return stations;
}

std::uint32_t StationTable::home_of(std::uint64_t address, std::uint32_t vlans) const {
    return weft_station_home(address, vlans, object_.settings().station_secret,
                             object_.settings().station_homes);
}

std::optional<std::uint32_t> StationTable::find(std::uint64_t address, std::uint32_t vlans) const {
    const std::uint32_t home = home_of(address, vlans);
    for (std::uint32_t index = home; index < home + WEFT_STATION_PROBES; index++) {
        weft_station& entry = object_.stations[index];
        const std::uint64_t binding = observe(entry.binding);
        if (observe(entry.address) == address && binding != 0 &&
            weft_station_vlans(binding) == vlans) {
            return index;
        }
    }
    return std::nullopt;
}

// Does nothing if a frame has touched the entry since `binding` was read.
void StationTable::remove(std::uint32_t index, std::uint64_t binding) {
    weft_station& entry = object_.stations[index];
    if (!exchange(entry.binding, binding, 0)) {
        return;
    }
    publish(entry.address, WEFT_STATION_RETIRED);
    grace_.defer([&entry] { publish(entry.address, 0); });
    count(session_of(binding), -1);
    forget(index);
}

void StationTable::forget(std::uint32_t index) {
    const auto known = known_.extract(index);
    if (known.empty()) {
        return;
    }
    const std::uint32_t session = known.mapped().session;
    if (auto& entries = entries_.at(session); entries.erase(index) > 0 && entries.empty()) {
        entries_.erase(session);
    }
    if (on_change) {
        on_change(session);
    }
}

void StationTable::count(std::uint32_t session, int change) const {
    if (session != 0) {
        std::atomic_ref(object_.members[session].macs).fetch_add(change);
    }
}

} // namespace weft::datapath
