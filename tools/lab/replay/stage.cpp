#include "replay/stage.hpp"

#include <fmt/format.h>

#include "base/error.hpp"
#include "replay/data_network.hpp"
#include "replay/present.hpp"

namespace weft::lab {
namespace {

constexpr unsigned mtu = 3000;
constexpr std::size_t nodes_per_side = 16'000;

Prefix node_block(Side side, Family family) {
    if (family == Family::ipv4) {
        return {address(side == Side::control ? "198.18.64.0" : "198.18.128.0"), 18};
    }
    return {address(side == Side::control ? "2001:db8:40::" : "2001:db8:30::"), 64};
}

} // namespace

Stage::Stage(EventLoop& loop) : Testbed(loop) {
    upf.run(fmt::format("ip link set n6 address {:02x}", fmt::join(DataNetwork::upf_mac, ":")));
    upf.run("ip address add 2001:db8:4::1/64 dev n4");
    smf.run("ip address add 2001:db8:4::2/64 dev eth0");
    for (const auto& [host, link] : {std::pair(&smf, "n4"), {&ran, "n3"}, {&dn, "n6"}}) {
        host->run(fmt::format("ip link set eth0 mtu {}", mtu));
        upf.run(fmt::format("ip link set {} mtu {}", link, mtu));
    }
    for (const Side side : {Side::control, Side::tunnels}) {
        for (const Family family : families) {
            const std::string block = node_block(side, family).text();
            const IpAddress host = present(upf_on(side).of(family)) + 1;
            host_on(side).run(fmt::format("ip route add local {} dev lo", block));
            upf.run(fmt::format("ip route add {} via {}", block, host.text()));
        }
    }
}

IpAddress Stage::node_address(Side side, Family family, std::size_t index) {
    if (index >= nodes_per_side) {
        fail("the capture has more than {} nodes; replay a part of it", nodes_per_side);
    }
    return node_block(side, family).address + static_cast<std::uint32_t>(index + 1);
}

} // namespace weft::lab
