// The testbed, with room for any number of SMFs and tunnel peers.
//
//   smf   198.18.64.0/18    2001:db8:40::/64
//   ran   198.18.128.0/18   2001:db8:30::/64   base stations and other UPFs
//
// The user addresses end at dn, which takes their packets in without answering: the answers are
// in the capture.
#pragma once

#include "replay/request_mapping.hpp"
#include "testbed/testbed.hpp"

namespace weft::lab {

struct Stage : Testbed {
    explicit Stage(EventLoop& loop);

    static constexpr const char* upf_yaml =
        "n4: {addresses: [198.18.4.1, '2001:db8:4::1']}\nn3: n3\nn6: n6\n";
    // It leaves room for a tunnel's headers within what XDP takes on a veth.
    static constexpr std::size_t largest_packet = 2800;

    [[nodiscard]] const Host& host_on(Side side) const { return side == Side::control ? smf : ran; }
    [[nodiscard]] const DualAddress& upf_on(Side side) const {
        return side == Side::control ? upf_control : upf_n3;
    }
    // Throws if the side has no room for so many.
    static IpAddress node_address(Side side, Family family, std::size_t index);

    const DualAddress upf_control{upf_n4, address("2001:db8:4::1")};
};

} // namespace weft::lab
