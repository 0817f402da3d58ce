// Everything that an operator can set. docs/configuration.md describes each key.
#pragma once

#include <filesystem>

#include "base/log.hpp"
#include "base/unix_socket.hpp"
#include "buffering/settings.hpp"
#include "compiler/environment.hpp"
#include "datapath/attachment.hpp"
#include "datapath/bpf_object.hpp"
#include "mobility/path_settings.hpp"
#include "network/plan.hpp"
#include "pfcp/associations.hpp"
#include "session/address_pools.hpp"
#include "session/predefined_rules.hpp"

namespace weft::config {

inline constexpr std::uint32_t most_sessions = 1 << 23;
inline constexpr std::uint32_t most_rules = 1 << 26;

struct Config {
    pfcp::EndpointSettings n4;
    pfcp::AssociationSettings associations;
    mobility::PathSettings gtpu;
    network::Sides sides;
    compiler::DeclaredGroups groups;
    std::vector<session::TeidRange> reserved_teids; // those of the links too
    std::vector<Prefix> allowed_gtpu_peers;         // none for any
    buffering::Settings buffering;
    std::vector<session::AddressPool> pools;
    session::Applications applications;
    session::PredefinedRules predefined;
    std::uint16_t macs_per_session = 64;
    Clock::duration mac_ageing = std::chrono::minutes(5);
    datapath::DatapathSettings datapath;
    datapath::XdpMode xdp_mode = datapath::XdpMode::automatic;
    std::uint32_t max_sessions = 65536;
    std::optional<std::uint32_t> max_rules;
    bool strict = false;
    std::filesystem::path state_dir = default_state_directory;
    std::filesystem::path pin_dir = "/sys/fs/bpf/weft";
    log::Level log_level = log::Level::info;
    log::Format log_format = log::Format::text;
    std::optional<SocketAddress> metrics_address;
    // The file's text for each key that only a restart can change.
    std::map<std::string, std::string> fixed_keys;

    // Open5GS's dual-stack session has four keys and four PDRs, and the table needs some slack.
    [[nodiscard]] std::uint32_t rule_capacity() const {
        return max_rules.value_or(std::max<std::uint32_t>(max_sessions / 2 * 9, 65536));
    }
};

// Each throws an error that quotes the text.
IpAddress parse_own_address(std::string_view text);
log::Level parse_log_level(std::string_view text);

// Changes what the text states. Throws "<name>:<line>: <what is wrong>".
void read_yaml(Config& config, const std::string& text, const std::string& name);
void read_file(Config& config, const std::filesystem::path& path);

// Copies the settings that may change while the agent runs. Returns the keys of any others that
// differ.
std::string take_reloadable(Config& config, const Config& fresh);

// Throws if something is missing, or if two settings contradict each other.
void check_complete(const Config& config);

} // namespace weft::config
