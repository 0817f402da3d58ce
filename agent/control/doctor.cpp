// Looks for what keeps this host from forwarding well, and says how to mend it.
#include <fstream>
#include <linux/rtnetlink.h>
#include <numeric>
#include <sys/utsname.h>
#include <thread>

#include "control/parts.hpp"
#include "network/routes.hpp"

namespace weft::control {
namespace {

class Doctor {
public:
    explicit Doctor(const Parts& parts)
        : parts_(parts), interfaces_(parts.forwarding().interfaces) {}

    Json examine() {
        Json checks = Json::array();
        for (const auto& [name, check] : {std::pair("kernel", &Doctor::kernel),
                                          {"links", &Doctor::links},
                                          {"driver mode", &Doctor::driver_mode},
                                          {"offloads", &Doctor::offloads},
                                          {"forwarding", &Doctor::forwarding},
                                          {"MTU", &Doctor::mtu},
                                          {"routes", &Doctor::routes},
                                          {"neighbours", &Doctor::neighbours},
                                          {"receive queues", &Doctor::queues},
                                          {"control plane", &Doctor::control_plane}}) {
            (this->*check)();
            checks.push_back(
                {{"name", name}, {"findings", std::exchange(findings_, Json::array())}});
        }
        return {{"checks", checks}};
    }

private:
    // A problem loses packets; advice is about speed, or depends on what the operator wants.
    void problem(std::string text, std::string command) {
        note("problem", std::move(text), std::move(command));
    }
    void advice(std::string text, std::string command) {
        note("advice", std::move(text), std::move(command));
    }
    void note(const char* level, std::string text, std::string command) {
        constexpr std::size_t most_of_a_kind = 20;
        if (findings_.size() < most_of_a_kind) {
            findings_.push_back(
                {{"level", level}, {"text", std::move(text)}, {"command", std::move(command)}});
        }
    }

    void for_each_link(
        const std::function<void(const network::Link&, const network::Interfaces::Attached&)>&
            check) const {
        for (const auto& [ifindex, attached] : interfaces_.attached()) {
            if (interfaces_.links().contains(ifindex)) {
                check(interfaces_.links().at(ifindex), attached);
            }
        }
    }

    void kernel() {
        if (int jit = 1; std::ifstream("/proc/sys/net/core/bpf_jit_enable") >> jit && jit == 0) {
            problem("BPF programs are interpreted, not compiled",
                    "sysctl -w net.core.bpf_jit_enable=1 && systemctl restart weftd");
        }
        utsname system{};
        uname(&system);
        if (!network::XdpFeatures()
                 .takes_redirected_frames(interfaces_.injector().ifindex())
                 .has_value()) {
            advice(fmt::format("Linux {} cannot tell whether a device takes frames from XDP; 6.3 "
                               "and later can",
                               system.release),
                   "apt install -t bookworm-backports linux-image-amd64");
        }
    }

    void links() {
        for (const auto& [ifindex, attached] : interfaces_.attached()) {
            const auto link = interfaces_.links().find(ifindex);
            if (link == interfaces_.links().end()) {
                problem(attached.name +
                            " is gone; Weft goes on when it is back, with its addresses",
                        "ip link show " + attached.name);
            } else if (!link->second.is_up) {
                problem(attached.name + " is down",
                        fmt::format("ip link set {} up", attached.name));
            } else if (!link->second.has_carrier) {
                problem(attached.name + " has no carrier; check its cable or its peer",
                        "ethtool " + attached.name);
            }
        }
    }

    void driver_mode() {
        for_each_link([this](const network::Link& link, const auto& attached) {
            if (attached.is_ethernet && !attached.is_native) {
                advice(link.name + " runs generic XDP, which is much slower; use a driver with "
                                   "XDP, an MTU that it allows, and 'xdp_mode: auto'",
                       "ethtool -i " + link.name);
            } else if (attached.is_native && !attached.transmits.value_or(true)) {
                advice(link.name + " takes no frames from XDP, so the kernel sends them",
                       link.kind == "veth" ? "ethtool -K PEER gro off && ethtool -K PEER gro on"
                                           : "ethtool -i " + link.name);
            }
        });
    }

    void offloads() {
        for_each_link([this](const network::Link& link, const auto& attached) {
            if (attached.is_ethernet && !attached.is_native && network::has_gro(link.name)) {
                advice(link.name + " merges packets before generic XDP sees them",
                       fmt::format("ethtool -K {} gro off", link.name));
            }
            const bool needs_tags =
                std::ranges::any_of(interfaces_.ports(), [&](const auto& entry) {
                    return entry.first.first == link.index &&
                           (entry.first.second != 0 ||
                            (entry.second.roles & WEFT_ROLE_ETHERNET_N6) != 0);
                });
            if (needs_tags && network::strips_vlan_tags(link.name)) {
                problem(link.name + " strips VLAN tags before XDP sees them",
                        fmt::format("ethtool -K {} rxvlan off", link.name));
            }
        });
    }

    void forwarding() {
        std::set<std::string> devices;
        for (const network::Interfaces::Network& network : interfaces_.networks()) {
            devices.insert(network.lookup_device);
        }
        const std::string routers = keeping_routers();
        for (const std::string& device : devices) {
            for (const auto& [family, name] :
                 {std::pair(Family::ipv4, "ipv4"), {Family::ipv6, "ipv6"}}) {
                if (network::device_sysctl(family, device, "forwarding") != 0) {
                    continue;
                }
                const std::string first = family == Family::ipv6 ? routers : "";
                note(first.empty() ? "problem" : "advice",
                     fmt::format("{} forwarding is off on {}, so uplink can take only a plain "
                                 "default route",
                                 name, device),
                     fmt::format("sysctl -w {}net.{}.conf.{}.forwarding=1", first, name, device));
            }
        }
    }

    // The settings without which IPv6 forwarding costs the host its advertised routers.
    [[nodiscard]] std::string keeping_routers() const {
        std::string settings;
        for (const network::Route& route : network::read_routes(parts_.netlink)) {
            if (route.protocol == RTPROT_RA && route.destination.length == 0) {
                for (const std::uint32_t device : route.devices) {
                    settings +=
                        fmt::format("net/ipv6/conf/{}/accept_ra=2 ", parts_.interface_name(device));
                }
            }
        }
        return settings;
    }

    void mtu() {
        constexpr std::uint32_t header_and_tags = 22;
        const std::uint32_t overhead =
            ip_header_size(parts_.plan.n3.ipv6 ? Family::ipv6 : Family::ipv4) + 24;
        const bool clamps = parts_.config.datapath.tcp_mss != 0;
        for (const auto& [key, port] : interfaces_.ports()) {
            if ((port.roles & WEFT_ROLE_TUNNEL) == 0 || port.mtu == 0) {
                continue;
            }
            std::uint32_t largest = 0;
            for (const auto& [other_key, n6] : interfaces_.ports()) {
                if ((n6.roles & WEFT_ROLE_ETHERNET_N6) != 0) {
                    largest = std::max(largest, n6.mtu + header_and_tags);
                } else if ((n6.roles & WEFT_ROLE_N6) != 0 && !clamps) {
                    // Where N6 shares the tunnels' interface, its MTU says nothing of its packets.
                    largest =
                        std::max(largest, other_key == key ? std::min(n6.mtu, 1500U) : n6.mtu);
                }
            }
            if (port.mtu < largest + overhead && largest != 0) {
                const std::string name = parts_.interface_name(port.ifindex);
                advice(fmt::format("a packet of {} octets from N6 does not fit {}'s MTU of {} in a "
                                   "tunnel; raise it, or for IP set 'tcp_mss: {}'",
                                   largest, name, port.mtu, port.mtu - overhead - 40),
                       fmt::format("ip link set {} mtu {}", name, largest + overhead));
            }
        }
    }

    void routes() {
        const std::vector<network::Route> routes = network::read_routes(parts_.netlink);
        for (std::size_t index = 0; index < interfaces_.networks().size(); index++) {
            const network::Interfaces::Network& network = interfaces_.networks()[index];
            const network::N6Side& side = parts_.plan.networks.at(index).side;
            const bool has_default = std::ranges::any_of(routes, [&](const network::Route& route) {
                return route.destination.length == 0 && route.type == RTN_UNICAST &&
                       (side.table == 0 || route.table == side.table) &&
                       (network.egress_device == 0 ||
                        std::ranges::count(route.devices, network.egress_device) > 0);
            });
            if (!has_default && !side.is_ethernet) {
                const std::string name = parts_.interface_name(network.n6_device);
                advice("no default route leads out of " + name +
                           ", so uplink reaches only what has a route of its own there",
                       fmt::format("ip route add default via GATEWAY dev {}{}", name,
                                   side.table != 0 ? fmt::format(" table {}", side.table)
                                                   : " metric 1000"));
            }
        }
        for (const auto& [index, ends] : parts_.forwarding().topology.paths().keys()) {
            if (parts_.forwarding().object.paths[index].hop == WEFT_HOP_NONE) {
                problem("there is no route to the GTP-U peer " + ends.remote.text(),
                        fmt::format("ip route add {} via GATEWAY dev {}", ends.remote.text(),
                                    parts_.interface_name(parts_.plan.tunnel_interfaces.front())));
            }
        }
    }

    void neighbours() {
        for (const auto& [index, hop] : parts_.forwarding().topology.hops().keys()) {
            if (parts_.forwarding().object.hops[index].destination_mac.word == 0 &&
                interfaces_.is_port(hop.device) && interfaces_.links().contains(hop.device) &&
                interfaces_.links().at(hop.device).is_ethernet) {
                const std::string device = parts_.interface_name(hop.device);
                problem(
                    fmt::format(
                        "the next hop {} on {} does not answer; if it never does, give its address",
                        hop.address.text(), device),
                    fmt::format("ip neighbour replace {} dev {} lladdr MAC", hop.address.text(),
                                device));
            }
        }
    }

    void queues() {
        constexpr std::uint64_t enough_to_tell = 100'000;
        const unsigned cpus = std::thread::hardware_concurrency();
        if (cpus < 2 || !parts_.config.datapath.spread_cpus.empty()) {
            return;
        }
        for_each_link([&](const network::Link& link, const auto&) {
            if (const auto [in_use, most] = network::receive_queues(link.name);
                in_use == 1 && most > 1) {
                advice(link.name + " has one receive queue, so one CPU takes all its packets",
                       fmt::format("ethtool -L {} {} {}", link.name,
                                   link.kind == "veth" ? "rx" : "combined", std::min(cpus, most)));
            }
        });
        std::uint64_t total = 0;
        std::uint64_t busiest = 0;
        for (const weft_totals& cpu : parts_.forwarding().object.totals) {
            const std::uint64_t tunnelled = cpu.ways[WEFT_WAY_UPLINK].packets +
                                            cpu.ways[WEFT_WAY_RELAYED].packets +
                                            cpu.ways[WEFT_WAY_SWITCHED].packets;
            total += tunnelled;
            busiest = std::max(busiest, tunnelled);
        }
        if (total >= enough_to_tell && busiest > total / 10 * 9) {
            advice(fmt::format("one CPU takes {}% of the packets from tunnels; have the NIC hash "
                               "by TEID, or set 'spread_cpus'",
                               busiest * 100 / total),
                   fmt::format("ethtool -N {} rx-flow-hash gtpu4e sde",
                               parts_.interface_name(parts_.plan.tunnel_interfaces.front())));
        }
    }

    void control_plane() {
        const std::vector<pfcp::Association> smfs = parts_.services.associations.all();
        if (smfs.empty()) {
            problem("no SMF is associated; point one at " +
                        parts_.config.n4.addresses.front().text(),
                    "tcpdump -ni any udp port 8805");
        }
        for (const pfcp::Association& smf : smfs) {
            if (smf.silent) {
                problem("SMF " + smf.node_id.text() + " does not answer heartbeats",
                        "ping " + smf.peer.remote.address.text());
            }
        }
        if (parts_.services.store.is_short_of_room()) {
            problem("the store's disk is full, so sessions are refused",
                    "df -h " + parts_.config.state_dir.string());
        }
    }

    const Parts& parts_;
    const network::Interfaces& interfaces_;
    Json findings_ = Json::array();
};

} // namespace

Json examine_host(const Parts& parts, const Json& /*request*/) {
    return Doctor(parts).examine();
}

} // namespace weft::control
