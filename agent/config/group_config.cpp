#include "config/group_config.hpp"

#include <set>

#include "config/words.hpp"

namespace weft::config {
namespace {

using compiler::DeclaredGroup;
using compiler::LinkRole;
using compiler::StaticLink;

std::uint32_t parse_teid(std::string_view text) {
    const std::string word = lower_case(trimmed(text));
    const bool is_hex = word.starts_with("0x");
    const char* const end = word.data() + word.size();
    std::uint32_t teid = 0;
    const auto [stop, error] =
        std::from_chars(word.data() + (is_hex ? 2 : 0), end, teid, is_hex ? 16 : 10);
    if (error != std::errc() || stop != end || teid == 0) {
        fail("'{}' is not a TEID from 1 to 4294967295", printable(text));
    }
    return teid;
}

session::TeidRange parse_teid_range(std::string_view text) {
    const std::size_t dash = text.find('-');
    const std::uint32_t first = parse_teid(text.substr(0, dash));
    const std::uint32_t last =
        dash == std::string_view::npos ? first : parse_teid(text.substr(dash + 1));
    if (last < first) {
        fail("'{}' ends before it starts", printable(text));
    }
    return {first, last};
}

Prefix parse_unicast_prefix(std::string_view text) {
    const auto prefix = Prefix::parse(text);
    if (!prefix || prefix->address.is_multicast()) {
        fail("'{}' is not a unicast prefix, such as 10.45.0.0/16", printable(text));
    }
    if (prefix->network() != *prefix) {
        fail("{} has bits set beyond its length; is {} meant?", prefix->text(),
             prefix->network().text());
    }
    return *prefix;
}

LinkRole parse_role(std::string_view text) {
    return parse_choice<LinkRole>(
        text, {{"border", LinkRole::border}, {"mesh", LinkRole::mesh}, {"spoke", LinkRole::spoke}});
}

bool parse_floods(std::string_view text) {
    return parse_choice<bool>(text, {{"joined", false}, {"flood", true}});
}

class GroupReader {
public:
    GroupReader(Config& config, const std::string& file) : config_(config), file_(file) {}

    DeclaredGroup read_group(const std::string& name, const Value& value) {
        const auto network = config_.sides.networks.find(name);
        const bool has_network = network != config_.sides.networks.end();
        DeclaredGroup group{.has_n6 = has_network};
        std::vector<Value> links;
        std::optional<Value> type;
        std::optional<Value> subnets;
        std::optional<Value> n6;
        value.read_keys({
            {"type",
             [&](const Value& v) {
                 group.is_ethernet = type.emplace(v).parsed(parse_is_ethernet);
             }},
            {"subnets",
             [&](const Value& v) {
                 group.subnets = subnets.emplace(v).parsed_items(parse_unicast_prefix);
             }},
            {"n6", [&](const Value& v) { group.has_n6 = n6.emplace(v).boolean(); }},
            {"multicast", [&](const Value& v) { group.floods_multicast = v.parsed(parse_floods); }},
            {"links", [&](const Value& v) { links = v.items(); }},
        });
        if (has_network && network->second.is_ethernet != group.is_ethernet) {
            type.value_or(value).refuse("the group and the network with its name differ in 'type'");
        }
        if (group.is_ethernet && !group.subnets.empty()) {
            subnets.value_or(value).refuse("an Ethernet group has none");
        }
        if (group.has_n6 && !has_network && group.subnets.empty()) {
            n6.value_or(value).refuse(
                group.is_ethernet
                    ? "it needs an Ethernet network with the group's name under 'networks'"
                    : "it needs 'subnets', or a network with the group's name under 'networks'");
        }
        for (const Value& link : links) {
            group.links.push_back(read_link(link, group));
        }
        return group;
    }

private:
    StaticLink read_link(const Value& value, const DeclaredGroup& group) {
        StaticLink link{.place = file_ + ":" + value.place()};
        value.read_keys({
            {"local_teid",
             [&](const Value& v) {
                 link.local_teid = v.parsed(parse_teid);
                 if (!local_teids_.insert(link.local_teid).second) {
                     v.refuse("another link has this TEID");
                 }
             }},
            {"peer", [&](const Value& v) { link.peer = v.parsed(parse_address); }},
            {"remote_teid", [&](const Value& v) { link.remote_teid = v.parsed(parse_teid); }},
            {"role", [&](const Value& v) { link.role = v.parsed(parse_role); }},
            {"routes", [&](const Value& v) { link.routes = read_routes(v, group); }},
        });
        for (const auto& [missing, key] : {std::pair(link.local_teid == 0, "local_teid"),
                                           {link.peer.is_unspecified(), "peer"},
                                           {link.remote_teid == 0, "remote_teid"}}) {
            if (missing) {
                value.refuse(fmt::format("the link has no '{}'", key));
            }
        }
        if (std::ranges::count(group.links, link.peer, &StaticLink::peer) > 0) {
            value.refuse(
                "the group has another link to this 'peer', which would get every broadcast twice");
        }
        config_.reserved_teids.push_back({link.local_teid, link.local_teid});
        return link;
    }

    static std::vector<Prefix> read_routes(const Value& value, const DeclaredGroup& group) {
        if (group.is_ethernet) {
            value.refuse("an Ethernet group learns what is behind a link");
        }
        std::vector<Prefix> routes = value.parsed_items(parse_unicast_prefix);
        for (const StaticLink& other : group.links) {
            if (const auto same = std::ranges::find_first_of(routes, other.routes);
                same != routes.end()) {
                value.refuse(fmt::format("{} is behind another link too", same->text()));
            }
        }
        return routes;
    }

    Config& config_;
    const std::string& file_;
    std::set<std::uint32_t> local_teids_;
};

} // namespace

void read_groups(Config& config, const Value& groups, const std::string& file) {
    GroupReader reader(config, file);
    groups.for_each_entry([&](const std::string& name, const Value& group) {
        config.groups[name] = reader.read_group(name, group);
    });
}

void read_ethernet(Config& config, const Value& ethernet) {
    ethernet.read_keys({
        {"macs_per_session", [&](const Value& v) { config.macs_per_session = v.number(1, 65535); }},
        {"max_macs", [&](const Value& v) { config.datapath.max_macs = v.number(1, 1 << 22); }},
        {"ageing", [&](const Value& v) { config.mac_ageing = v.duration(); }},
    });
}

void read_reserved_teids(Config& config, const Value& ranges) {
    constexpr std::uint64_t most = 1U << 31; // so that choosing at random soon finds another
    std::uint64_t count = 0;
    for (const session::TeidRange& range : ranges.parsed_items(parse_teid_range)) {
        count += range.last - range.first + 1;
        config.reserved_teids.push_back(range);
    }
    if (count > most) {
        ranges.refuse("these are more than half of all TEIDs; reserve fewer");
    }
}

} // namespace weft::config
