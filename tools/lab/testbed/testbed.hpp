// The lab's usual network. Its addresses are those set aside for benchmarks and documentation.
//
//                          smf  198.18.4.2
//                           |
//                           n4  198.18.4.1
//   ran ---------------- n3  upf  n6 ---------------- dn
//   198.18.3.2, .3   198.18.3.1   198.18.6.1   198.18.6.2
//
// N3 and N6 have 2001:db8:3::/64 and 2001:db8:6::/64 too, with the same host numbers. The UPF and
// the data network are each other's default gateway.
#pragma once

#include "base/ip_address.hpp"
#include "testbed/upf.hpp"

namespace weft::lab {

// For literals. Throws if the text is no address.
IpAddress address(std::string_view text);

struct Testbed : Immovable {
    explicit Testbed(EventLoop& loop);

    // The least that weftd needs here; more keys can be appended.
    static constexpr const char* upf_yaml = "n4: 198.18.4.1\nn3: n3\nn6: n6\nxdp_mode: native\n";

    const IpAddress upf_n4 = address("198.18.4.1");
    const IpAddress smf_n4 = address("198.18.4.2");
    const DualAddress upf_n3{address("198.18.3.1"), address("2001:db8:3::1")};
    const DualAddress server{address("198.18.6.2"), address("2001:db8:6::2")};

    Host upf;
    Host smf;
    Host ran;
    Host dn; // each of these three has one interface, eth0
};

} // namespace weft::lab
