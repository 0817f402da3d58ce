#include "config/config.hpp"

#include <fstream>

#include "config/group_config.hpp"
#include "config/policy_config.hpp"
#include "config/words.hpp"
#include "config/yaml_documents.hpp"

namespace weft::config {
namespace {

constexpr std::size_t largest_file = 4 << 20;

Prefix parse_interface_address(std::string_view text) {
    const auto prefix = Prefix::parse(text);
    if (!prefix || !text.contains('/')) {
        fail("'{}' is not an address with a prefix length, such as 192.0.2.1/24", printable(text));
    }
    return *prefix;
}

pfcp::NodeId parse_node_id(std::string_view text) {
    if (const auto address = IpAddress::parse(text)) {
        return {*address};
    }
    const std::string name = lower_case(text);
    const auto labels = split(name, '.');
    if (name.size() > 253 || labels.empty() ||
        name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-_.") != std::string::npos ||
        std::ranges::any_of(labels, [](std::string_view label) { return label.size() > 63; })) {
        fail("'{}' is neither an address nor a domain name", printable(text));
    }
    return {pfcp::DomainName{name}};
}

datapath::XdpMode parse_xdp_mode(std::string_view text) {
    using enum datapath::XdpMode;
    return parse_choice<datapath::XdpMode>(
        text, {{"auto", automatic}, {"native", native}, {"generic", generic}});
}

void read_n4(Config& config, const Value& n4) {
    const auto addresses = [&](const Value& v) {
        config.n4.addresses = v.parsed_items(parse_own_address);
    };
    if (!n4.is_map()) {
        addresses(n4);
        return;
    }
    auto& associations = config.associations;
    n4.read_keys({
        {"addresses", addresses},
        {"node_id", [&](const Value& v) { config.n4.node_id = v.parsed(parse_node_id); }},
        {"smfs", [&](const Value& v) { associations.smfs = v.parsed_items(parse_address); }},
        {"allowed_smfs",
         [&](const Value& v) { config.n4.allowed_peers = v.parsed_items(parse_prefix); }},
        {"heartbeat_interval",
         [&](const Value& v) { associations.heartbeat_interval = v.duration(); }},
        {"silence_timeout", [&](const Value& v) { associations.silence_timeout = v.duration(); }},
        {"response_timeout", [&](const Value& v) { config.n4.response_timeout = v.duration(); }},
        {"retries", [&](const Value& v) { config.n4.retries = v.number(0, 100); }},
    });
}

void read_tunnel_side(network::TunnelSide& side, const Value& value) {
    const auto interface = [&](const Value& v) { side.interface = v.text(); };
    if (!value.is_map()) {
        interface(value);
        return;
    }
    value.read_keys({
        {"interface", interface},
        {"addresses", [&](const Value& v) { side.addresses = v.parsed_items(parse_own_address); }},
    });
}

void read_n6_side(network::N6Side& side, const Value& value) {
    const auto interface = [&](const Value& v) { side.interface = v.text(); };
    if (!value.is_map()) {
        interface(value);
        return;
    }
    value.read_keys({
        {"interface", interface},
        {"type", [&](const Value& v) { side.is_ethernet = v.parsed(parse_is_ethernet); }},
        {"vlan", [&](const Value& v) { side.vlan = v.number(1, 4094); }},
        {"table", [&](const Value& v) { side.table = v.number(1, ~0U); }},
        {"addresses",
         [&](const Value& v) { side.addresses = v.parsed_items(parse_interface_address); }},
        {"gateways", [&](const Value& v) { side.gateways = v.parsed_items(parse_address); }},
    });
    if (side.is_ethernet &&
        (side.interface.empty() ||
         side != network::N6Side{.interface = side.interface, .is_ethernet = true})) {
        value.refuse("an Ethernet network has an 'interface', and no other key");
    }
    if (!side.addresses.empty() && side.vlan == 0) {
        value.refuse("'addresses' are for a 'vlan'; an interface's are set with 'ip address'");
    }
    if (!side.gateways.empty() && side.table != 0) {
        value.refuse("'gateways' and 'table' exclude each other; put the gateways in the table");
    }
    if (side.gateways.size() > 2 ||
        (side.gateways.size() == 2 && side.gateways[0].family() == side.gateways[1].family())) {
        value.refuse("'gateways' takes one of each family; for more, use a 'table'");
    }
}

void read_slow_path(datapath::DatapathSettings& settings, const Value& value) {
    constexpr std::uint32_t most = 1000000;
    value.read_keys({
        {"notices_per_second",
         [&](const Value& v) { settings.notices_per_second = v.number(1, most); }},
        {"packets_per_second",
         [&](const Value& v) { settings.slow_packets_per_second = v.number(1, most); }},
    });
}

std::optional<Clock::duration> time_or_off(const Value& value) {
    const std::string word = lower_case(value.text());
    return word == "off" || word == "0" ? std::nullopt : std::optional(value.duration());
}

void read_gtpu(Config& config, const Value& value) {
    mobility::PathSettings& settings = config.gtpu;
    value.read_keys({
        {"allowed_peers",
         [&](const Value& v) { config.allowed_gtpu_peers = v.parsed_items(parse_prefix); }},
        {"echo_interval", [&](const Value& v) { settings.echo_interval = time_or_off(v); }},
        {"response_timeout", [&](const Value& v) { settings.response_timeout = v.duration(); }},
        {"retries", [&](const Value& v) { settings.retries = v.number(0, 100); }},
        {"error_indication_holdoff",
         [&](const Value& v) {
             settings.error_indication_holdoff = time_or_off(v).value_or(Clock::duration());
         }},
    });
}

// The parser's own words do not name what editors and web pages slip in.
std::string_view likely_cause(std::string_view text) {
    if (text.contains("\xc2\xa0")) {
        return "; the file has a no-break space, which must be a plain one";
    }
    if (text.contains("\n\t") || text.contains(" \t")) {
        return "; indent with spaces, not tabs";
    }
    return text.contains("```") ? "; remove the ``` lines" : "";
}

log::Format parse_log_format(std::string_view text) {
    return parse_choice<log::Format>(text,
                                     {{"text", log::Format::text}, {"json", log::Format::json}});
}

SocketAddress parse_listening_address(std::string_view text) {
    const std::size_t colon = std::min(text.rfind(':'), text.size());
    const std::string_view host = text.substr(0, colon);
    const bool is_bracketed = host.starts_with('[') && host.ends_with(']');
    const auto address = IpAddress::parse(is_bracketed ? host.substr(1, host.size() - 2) : host);
    const auto port = parse_number<std::uint16_t>(text.substr(std::min(colon + 1, text.size())));
    if (!address || address->is_ipv4() == is_bracketed || port.value_or(0) == 0) {
        fail("'{}' is not an address and a port, such as 127.0.0.1:9805 or [::1]:9805",
             printable(text));
    }
    return {*address, port.value_or(0)};
}

// Each is "3" or "4-7".
void read_cpus(std::vector<std::uint16_t>& cpus, const Value& list) {
    for (const Value& item : list.items()) {
        const std::string text = item.text();
        const std::size_t dash = text.find('-');
        const auto first =
            parse_number<std::uint16_t>(trimmed(std::string_view(text).substr(0, dash)));
        const auto last =
            dash == std::string::npos
                ? first
                : parse_number<std::uint16_t>(trimmed(std::string_view(text).substr(dash + 1)));
        if (!first || !last || *last < *first ||
            cpus.size() + *last - *first >= WEFT_MAX_SPREAD_CPUS) {
            item.refuse(fmt::format(
                "'{}' is not a CPU or a range of them, such as 4-7, or makes more than {}",
                printable(text), +WEFT_MAX_SPREAD_CPUS));
        }
        for (unsigned cpu = *first; cpu <= *last; cpu++) {
            cpus.push_back(cpu);
        }
    }
}

void note_fixed_keys(std::map<std::string, std::string>& keys, const Value& map,
                     const std::string& prefix) {
    constexpr auto reloadable = std::to_array<std::string_view>(
        {"applications", "buffering", "gtpu.allowed_peers", "log_format", "log_level",
         "n4.allowed_smfs", "predefined", "ue_pools"});
    map.for_each_entry([&](const std::string& key, const Value& value) {
        if (prefix.empty() && (key == "n4" || key == "gtpu") && value.is_map()) {
            note_fixed_keys(keys, value, key + ".");
        } else if (std::ranges::count(reloadable, prefix + key) == 0) {
            keys[prefix + key] = value.dump();
        }
    });
}

void read_root(Config& config, const Value& root, const std::string& file) {
    network::Sides& sides = config.sides;
    std::optional<Value> groups;
    root.read_keys({
        {"n4", [&](const Value& v) { read_n4(config, v); }},
        {"n3", [&](const Value& v) { read_tunnel_side(sides.n3, v); }},
        {"n9", [&](const Value& v) { read_tunnel_side(sides.n9, v); }},
        {"n19", [&](const Value& v) { read_tunnel_side(sides.n19, v); }},
        {"n6",
         [&](const Value& v) {
             read_n6_side(sides.n6, v);
             if (sides.n6.is_ethernet) {
                 v.refuse("the default network is IP; put an Ethernet one under 'networks'");
             }
         }},
        {"groups", [&](const Value& v) { groups.emplace(v); }},
        {"reserved_teids", [&](const Value& v) { read_reserved_teids(config, v); }},
        {"flood_limit",
         [&](const Value& v) { config.datapath.floods_per_second = v.number(0, 10000000); }},
        {"ethernet", [&](const Value& v) { read_ethernet(config, v); }},
        {"networks",
         [&](const Value& v) {
             v.for_each_entry([&](const std::string& name, const Value& network) {
                 read_n6_side(sides.networks[name], network);
             });
         }},
        {"buffering", [&](const Value& v) { read_buffering(config.buffering, v); }},
        {"ue_pools", [&](const Value& v) { read_pools(config.pools, v); }},
        {"applications", [&](const Value& v) { read_applications(config.applications, v); }},
        {"predefined", [&](const Value& v) { read_predefined(config.predefined, v); }},
        {"max_sessions", [&](const Value& v) { config.max_sessions = v.number(1, most_sessions); }},
        {"max_rules", [&](const Value& v) { config.max_rules = v.number(1024, most_rules); }},
        {"strict", [&](const Value& v) { config.strict = v.boolean(); }},
        {"tcp_mss", [&](const Value& v) { config.datapath.tcp_mss = v.number(536, 65495); }},
        {"xdp_mode", [&](const Value& v) { config.xdp_mode = v.parsed(parse_xdp_mode); }},
        {"gtpu", [&](const Value& v) { read_gtpu(config, v); }},
        {"slow_path", [&](const Value& v) { read_slow_path(config.datapath, v); }},
        {"spread_cpus", [&](const Value& v) { read_cpus(config.datapath.spread_cpus, v); }},
        {"metrics",
         [&](const Value& v) { config.metrics_address = v.parsed(parse_listening_address); }},
        {"log_format", [&](const Value& v) { config.log_format = v.parsed(parse_log_format); }},
        {"state_dir", [&](const Value& v) { config.state_dir = v.text(); }},
        {"pin_dir", [&](const Value& v) { config.pin_dir = v.text(); }},
        {"log_level", [&](const Value& v) { config.log_level = v.parsed(parse_log_level); }},
    });
    note_fixed_keys(config.fixed_keys, root, "");
    if (groups) {
        read_groups(config, *groups, file);
    }
}

} // namespace

IpAddress parse_own_address(std::string_view text) {
    const IpAddress address = parse_address(text);
    if (!address.is_ipv4() && address.is_link_local()) {
        fail("{} is link-local; use an address with a wider scope", address.text());
    }
    return address;
}

log::Level parse_log_level(std::string_view text) {
    using log::Level;
    return parse_choice<Level>(text, {{"debug", Level::debug},
                                      {"info", Level::info},
                                      {"warning", Level::warning},
                                      {"error", Level::error}});
}

void read_yaml(Config& config, const std::string& text, const std::string& name) {
    try {
        const std::vector<YAML::Node> documents = load_documents(text);
        for (const YAML::Node& document : documents) {
            if (&document != documents.data() && !document.IsNull()) {
                throw ValueError(document.Mark().line + 1, "a second YAML document starts here");
            }
            read_root(config, Value(document, "", document.Mark().line + 1), name);
        }
    } catch (const ValueError& error) {
        fail("{}:{}: {}", printable(name), error.line, error.what());
    } catch (const YAML::Exception& error) {
        fail("{}:{}: not valid YAML: {}{}", printable(name), error.mark.line + 1,
             printable(error.msg), likely_cause(text));
    }
}

void read_file(Config& config, const std::filesystem::path& path) {
    std::ifstream file(path, std::ios::binary);
    std::string text(largest_file + 1, '\0');
    file.read(text.data(), static_cast<std::streamsize>(text.size()));
    if (!file.is_open() || file.bad()) {
        fail("cannot read {}: {}", printable(path.string()), error_text(errno));
    }
    if (!file.eof()) {
        fail("{} is larger than {} MiB; is it the right file?", printable(path.string()),
             largest_file >> 20);
    }
    text.resize(file.gcount());
    read_yaml(config, text, path.string());
}

std::string take_reloadable(Config& config, const Config& fresh) {
    config.applications = fresh.applications;
    config.buffering = fresh.buffering;
    config.allowed_gtpu_peers = fresh.allowed_gtpu_peers;
    config.log_format = fresh.log_format;
    config.log_level = fresh.log_level;
    config.n4.allowed_peers = fresh.n4.allowed_peers;
    config.predefined = fresh.predefined;
    config.pools = fresh.pools;
    std::map<std::string, std::string> differing;
    std::ranges::set_symmetric_difference(config.fixed_keys, fresh.fixed_keys,
                                          std::inserter(differing, differing.end()));
    std::string names;
    for (const auto& [name, text] : differing) {
        names += (names.empty() ? "" : ", ") + name;
    }
    return names;
}

void check_complete(const Config& config) {
    for (const auto& [missing, what, flag] :
         {std::tuple(config.n4.addresses.empty(), "N4 address", "n4 ADDRESS"),
          std::tuple(config.sides.n3.interface.empty(), "N3 interface", "n3 INTERFACE"),
          std::tuple(config.sides.n6.interface.empty(), "N6 interface", "n6 INTERFACE")}) {
        if (missing) {
            fail("no {} is set; pass --{}, or put it in a file for --config", what, flag);
        }
    }
    for (const IpAddress& smf : config.associations.smfs) {
        if (std::ranges::count(config.n4.addresses, smf.family(), &IpAddress::family) == 0) {
            fail("no N4 address can reach the SMF {}; add one of its family", smf.text());
        }
    }
}

} // namespace weft::config
