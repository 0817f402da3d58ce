// What Weft has changed on the host, so that a later process can keep it or undo it.
//
// Each change is an empty directory among the pins, and so lasts exactly as long as the change:
// until a reboot. Their names are the same in every release.
#pragma once

#include <filesystem>
#include <set>

#include "base/cleanup.hpp"
#include "network/netlink.hpp"

namespace weft::network {

struct Change {
    enum class Kind : std::uint8_t { filters, promiscuous, vlan_tags, device };

    Kind kind = Kind::filters;
    std::uint32_t ifindex = 0;
    std::uint64_t purpose = 0; // of a device: a digest of its settings

    auto operator<=>(const Change&) const = default;
};

class Footprint : Immovable {
public:
    Footprint(Netlink& netlink, const std::filesystem::path& pin_directory);
    // Unless keep() has been called, undoes the changes that no earlier agent had made.
    ~Footprint();

    [[nodiscard]] bool was_made_earlier(const Change& change) const {
        return earlier_.contains(change);
    }
    [[nodiscard]] bool has_earlier_changes() const { return !earlier_.empty(); }
    [[nodiscard]] bool has_earlier_device(std::uint32_t ifindex) const;
    // Before the change is made, and for an earlier one that is to stay.
    void note(const Change& change);
    void keep() { is_kept_ = true; }
    // Undoes the earlier changes that have not been noted.
    void settle();

private:
    void undo(const Change& change) const;
    [[nodiscard]] std::filesystem::path path_of(const Change& change) const;

    Netlink& netlink_;
    std::filesystem::path directory_;
    std::set<Change> earlier_;
    std::set<Change> noted_;
    bool is_kept_ = false;
};

// With its policy rules. No process may have it open.
void remove_device(Netlink& netlink, std::uint32_t ifindex);

} // namespace weft::network
