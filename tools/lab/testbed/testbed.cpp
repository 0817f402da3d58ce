#include "testbed/testbed.hpp"

#include "base/error.hpp"

namespace weft::lab {

IpAddress address(std::string_view text) {
    const auto parsed = IpAddress::parse(text);
    if (!parsed) {
        fail("'{}' is not an IP address", text);
    }
    return *parsed;
}

Testbed::Testbed(EventLoop& loop) : upf(loop), smf(loop), ran(loop), dn(loop) {
    connect({upf, "n4", {"198.18.4.1/24"}}, {smf, "eth0", {"198.18.4.2/24"}});
    connect(
        {upf, "n3", {"198.18.3.1/24", "2001:db8:3::1/64"}},
        {ran, "eth0", {"198.18.3.2/24", "198.18.3.3/24", "2001:db8:3::2/64", "2001:db8:3::3/64"}});
    connect({upf, "n6", {"198.18.6.1/24", "2001:db8:6::1/64"}},
            {dn, "eth0", {"198.18.6.2/24", "198.18.6.3/24", "2001:db8:6::2/64"}});
    upf.run("ip route add default via 198.18.6.2");
    upf.run("ip route add default via 2001:db8:6::2");
    dn.run("ip route add default via 198.18.6.1");
    dn.run("ip route add default via 2001:db8:6::1");
}

} // namespace weft::lab
