// Real traffic between two hosts of the lab. Each throws if it does not get through.
#pragma once

#include "base/ip_address.hpp"
#include "testbed/host.hpp"

namespace weft::lab {

// Returns ping's own summary, such as "3 of 3 answered".
std::string ping(const Host& from, const IpAddress& to);

// Has `client` fetch `octets` of a known pattern from `server` over TCP, and checks every one.
void download(const Host& client, const Host& server, const SocketAddress& service,
              std::size_t octets);

} // namespace weft::lab
