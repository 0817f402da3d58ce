// What the control socket and the metrics look at, and the JSON that they have in common.
#pragma once

#include <nlohmann/json.hpp>

#include <fmt/ranges.h>

#include "services.hpp"

namespace weft::control {

using Json = nlohmann::ordered_json;

struct Parts {
    EventLoop& loop;
    const config::Config& config;
    network::Netlink& netlink;
    const network::Plan& plan;
    Services& services;
    Clock::time_point started = Clock::now();

    [[nodiscard]] Forwarding& forwarding() const { return services.forwarding; }
    [[nodiscard]] std::string interface_name(std::uint32_t ifindex) const {
        const network::Links& links = forwarding().interfaces.links();
        return links.contains(ifindex) ? links.at(ifindex).name : fmt::format("#{}", ifindex);
    }
};

// SEIDs are text, since JSON's numbers may lose digits; and TEIDs, to look the same.
inline std::string hex(std::uint64_t number) {
    return fmt::format("{:#x}", number);
}

// The first octet is the highest of 48 bits.
inline std::string mac_text(std::uint64_t mac) {
    std::array<std::uint8_t, 6> octets{};
    store_number(octets, mac);
    return fmt::format("{:02x}", fmt::join(octets, ":"));
}

inline Json json_of(const session::Count& count) {
    return {{"packets", count.packets}, {"bytes", count.bytes}};
}

// Each of these throws an error for the user if the request is wrong.
Json show_status(const Parts& parts, const Json& request);
Json show_peers(const Parts& parts, const Json& request);
Json show_drops(const Parts& parts, const Json& request);
Json show_session(const Parts& parts, const Json& request);
Json list_sessions(const Parts& parts, const Json& request);
Json list_members(const Parts& parts, const Json& request);
Json list_traffic(const Parts& parts, const Json& request);
Json examine_host(const Parts& parts, const Json& request);

// The one that the request names.
session::Session& session_in(const Parts& parts, const Json& request);
// Its identity, addresses, tunnels and totals.
Json summary_of(const Parts& parts, const session::Session& session);
Json rules_of(const session::Rules& rules);

} // namespace weft::control
