// What each UPF of a capture was sent, in order.
#pragma once

#include <map>
#include <set>
#include <variant>

#include "replay/trace.hpp"

namespace weft::lab {

// How a step relates to its frame.
enum class Origin : std::uint8_t {
    captured,
    reversed, // an association that the UPF asked for, as the SMF's request
    added,    // an association from before the capture
    derived,  // a plain packet, from the G-PDU that the UPF made of it
};

struct Step {
    std::variant<Exchange, UserPacket> input;
    Origin origin = Origin::captured;

    [[nodiscard]] std::size_t frame() const {
        return std::visit([](const auto& one) { return one.frame; }, input);
    }
};

struct Script {
    IpAddress upf; // on N4
    std::vector<Step> steps;
    // What each SMF gave as its Recovery Time Stamp when it answered a heartbeat, by frame.
    std::map<IpAddress, std::map<std::size_t, std::uint32_t>> time_stamps;

    // What `smf` would have answered to a heartbeat at that frame.
    [[nodiscard]] std::uint32_t time_stamp_of(const IpAddress& smf, std::size_t frame) const;
    // Every address and prefix of UEs and remote hosts in the steps.
    [[nodiscard]] std::set<Prefix> user_prefixes() const;
};

// One for each UPF that was sent a request, in the order of appearance.
std::vector<Script> write_scripts(const Trace& trace);

} // namespace weft::lab
