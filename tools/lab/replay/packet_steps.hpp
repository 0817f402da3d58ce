// Works out which user packets each captured UPF received.
#pragma once

#include <map>

#include "pfcp/rule_values.hpp"
#include "replay/script.hpp"

namespace weft::lab {

// Appends them to scripts that hold the requests.
void add_packet_steps(std::vector<Script>& scripts, const std::vector<UserPacket>& packets);

// The F-TEIDs that a UPF chose in this response, by PDR.
std::map<std::uint16_t, pfcp::FTeid> chosen_tunnels(ByteView response);

} // namespace weft::lab
