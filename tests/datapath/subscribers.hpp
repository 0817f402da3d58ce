// The UEs that most tests use.
#pragma once

#include "datapath/rig.hpp"
#include "smf/session_shapes.hpp"
#include "support/catch.hpp"

namespace weft::test {

using namespace weft::lab;

inline pfcp::FTeid at_n3(std::uint32_t teid) {
    return {teid, {ip("198.18.3.1")}};
}

// UE N has 10.0.0.N and 2001:db8:a:N::/64, uplink TEID N and downlink TEID 100 + N.
inline Subscriber ue(std::uint32_t number, std::string_view base_station = "198.18.3.2") {
    return {.addresses = {ip("10.0.0.0") + number,
                          ip(fmt::format("2001:db8:a:{:x}::", number & 0xffff))},
            .downlink = {ip(base_station), 100 + number},
            .uplink = at_n3(number)};
}

inline FarSpec to_base_station(std::uint32_t id, std::uint32_t teid,
                               std::string_view address = "198.18.3.2") {
    return {.id = id, .destination = Interface::access, .tunnel = {{ip(address), teid}}};
}

} // namespace weft::test
