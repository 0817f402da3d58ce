#include "network/footprint.hpp"

#include <algorithm>

#include <linux/rtnetlink.h>

#include "base/log.hpp"
#include "base/text.hpp"
#include "datapath/attachment.hpp"
#include "network/device_features.hpp"
#include "network/routes.hpp"

namespace weft::network {
namespace {

namespace fs = std::filesystem;

constexpr std::array<std::string_view, 4> kind_names{"filters", "promiscuous", "vlan_tags",
                                                     "device"};

std::optional<Change> parse_change(const std::string& name) {
    const auto words = split(name, '-');
    const auto* kind =
        words.size() == 3 ? std::ranges::find(kind_names, words[0]) : kind_names.end();
    if (kind == kind_names.end()) {
        return std::nullopt;
    }
    return Change{static_cast<Change::Kind>(kind - kind_names.begin()),
                  parse_number<std::uint32_t>(words[1]).value_or(0),
                  parse_number<std::uint64_t>(words[2]).value_or(0)};
}

} // namespace

Footprint::Footprint(Netlink& netlink, const fs::path& pin_directory)
    : netlink_(netlink), directory_(pin_directory / "changes") {
    std::error_code absent;
    for (const fs::directory_entry& entry : fs::directory_iterator(directory_, absent)) {
        if (const auto change = parse_change(entry.path().filename())) {
            earlier_.insert(*change);
        }
    }
}

Footprint::~Footprint() {
    for (const Change& change : noted_) {
        try {
            if (!is_kept_ && !earlier_.contains(change)) {
                undo(change);
            }
        } catch (const std::exception& error) {
            log::warning("a change to an interface was left behind: {}", error.what());
        }
    }
    std::error_code unless_empty;
    fs::remove(directory_, unless_empty);
}

bool Footprint::has_earlier_device(std::uint32_t ifindex) const {
    return std::ranges::any_of(earlier_, [ifindex](const Change& change) {
        return change.kind == Change::Kind::device && change.ifindex == ifindex;
    });
}

void Footprint::note(const Change& change) {
    fs::create_directories(path_of(change));
    noted_.insert(change);
}

void Footprint::settle() {
    for (const Change& change : std::exchange(earlier_, noted_)) {
        if (!noted_.contains(change)) {
            undo(change);
        }
    }
}

void Footprint::undo(const Change& change) const {
    const Links links = read_links(netlink_);
    if (const auto link = links.find(change.ifindex); link != links.end()) {
        switch (change.kind) {
        case Change::Kind::filters:
            datapath::detach_tc(change.ifindex, [](std::uint32_t) { return true; });
            break;
        case Change::Kind::promiscuous:
            set_promiscuous(netlink_, change.ifindex, false);
            break;
        case Change::Kind::vlan_tags:
            set_vlan_stripping(link->second.name, true);
            break;
        case Change::Kind::device:
            if (link->second.kind == "tun") {
                remove_device(netlink_, change.ifindex);
            }
        }
    }
    fs::remove(path_of(change));
}

fs::path Footprint::path_of(const Change& change) const {
    return directory_ / fmt::format("{}-{}-{}",
                                    kind_names.at(static_cast<std::size_t>(change.kind)),
                                    change.ifindex, change.purpose);
}

void remove_device(Netlink& netlink, std::uint32_t ifindex) {
    remove_own_rules(netlink, read_links(netlink).at(ifindex).name);
    netlink.demand({RTM_DELLINK, 0, ifinfomsg{.ifi_index = static_cast<int>(ifindex)}},
                   "cannot remove a device");
}

} // namespace weft::network
