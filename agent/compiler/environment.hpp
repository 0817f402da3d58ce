// What the configuration adds to the meaning of a session's rules.
#pragma once

#include <map>
#include <string>

#include "session/pfd_reader.hpp"
#include "session/tunnel_addresses.hpp"

namespace weft::compiler {

struct N6Network {
    std::uint16_t index = 0;
    std::uint16_t address_space = 0;
    bool is_ethernet = false;
};

// Traffic never passes between two mesh links, or between two border links.
enum class LinkRole : std::uint8_t { border, mesh, spoke };

struct StaticLink {
    std::uint32_t local_teid = 0;
    IpAddress peer;
    std::uint32_t remote_teid = 0;
    std::vector<Prefix> routes;
    LinkRole role = LinkRole::border;
    std::string place; // in the configuration file, for errors
};

struct DeclaredGroup {
    bool is_ethernet = false;
    std::vector<Prefix> subnets;
    bool has_n6 = false;
    bool floods_multicast = false;
    std::vector<StaticLink> links;
};

using DeclaredGroups = std::map<std::string, DeclaredGroup, std::less<>>;

struct Environment {
    session::TunnelAddresses addresses;
    // By Network Instance. Any other name means network 0.
    std::map<std::string, N6Network, std::less<>> networks;
    bool strict = false;
    DeclaredGroups groups;
    session::Applications applications;
};

} // namespace weft::compiler
