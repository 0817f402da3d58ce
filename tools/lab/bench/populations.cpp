#include "bench/populations.hpp"

#include "base/error.hpp"

namespace weft::lab {
namespace {

IpAddress base_station(Family family, std::uint32_t index, std::uint32_t count) {
    const bool is_ipv4 = family == Family::ipv4;
    static const std::array firsts{address("198.18.3.2"), address("2001:db8:3::2"),
                                   address("198.18.128.1"), address("2001:db8:3:1::1")};
    return firsts.at((count == 1 ? 0 : 2) + (is_ipv4 ? 0 : 1)) + (index % count);
}

std::string flow_from(std::uint16_t port) {
    return fmt::format("permit out udp from 203.0.113.0/24 {} to assigned", port);
}

} // namespace

// Packets with these addresses stay in the kernel's test runs, or end at the UPF.
IpAddress Population::ue(std::uint32_t session) const {
    static const IpAddress pool = address("100.64.0.1");
    if (ue_family() == Family::ipv4) {
        return pool + (first + session);
    }
    Bytes octets;
    append_number(octets, 0x2001'0db8'8000'0000 + first + session, 8);
    append_number(octets, 1, 8);
    return IpAddress(ByteView(octets));
}

RemoteTunnel Population::downlink(std::uint32_t session, bool to_secondary) const {
    return {base_station(transport(), session + (to_secondary ? 1 : 0), base_stations),
            first + session + 1};
}

Subscriber Population::subscriber(std::uint32_t session) const {
    Subscriber subscriber{.downlink = downlink(session)};
    if (kind != Kind::ethernet_member) {
        subscriber.addresses.offer(ue(session));
    }
    if (kind == Kind::smf_teid) {
        // As free5GC numbers them, with one more for each session's downlink.
        subscriber.uplink = {.teid = 2 * (first + session + 1),
                             .addresses = {address("198.18.3.1")}};
    }
    return subscriber;
}

RuleIes Population::rules(std::uint32_t session) const {
    const Subscriber own = subscriber(session);
    switch (kind) {
    case Kind::filtered: {
        std::vector<std::string> flows;
        for (std::uint16_t port = second_flow_port - 700; port <= second_flow_port; port += 100) {
            flows.push_back(flow_from(port));
        }
        return filtered_session(own, flows, second_qfi);
    }
    case Kind::split: {
        RuleIes rules = plain_session(own);
        rules.ies.add_all(
            offloaded_flow(own, flow_from(second_flow_port), second_qfi, downlink(session, true))
                .ies);
        return rules;
    }
    case Kind::free5gc:
        return free5gc_session(own);
    case Kind::relay:
        return relay_session(own);
    case Kind::ip_member:
        return member_session(own, fmt::format("ip{}", first));
    case Kind::ethernet_member:
        return member_session(own, fmt::format("ethernet{}", first));
    default:
        return plain_session(own);
    }
}

RuleIes Population::handover_to(std::uint32_t session) const {
    return RuleIes().update(
        FarSpec{.id = 2, .destination = Interface::access, .tunnel = downlink(session)});
}

void add_base_stations(const Testbed& testbed, std::uint32_t count) {
    if (count == 1) {
        return;
    }
    std::string commands = "route add 198.18.128.0/17 dev n3\nroute add 2001:db8:3:1::/64 dev n3\n";
    for (const Family family : families) {
        for (std::uint32_t i = 0; i < count; i++) {
            commands += fmt::format("neighbour add {} lladdr 02:00:00:01:{:02x}:{:02x} dev n3\n",
                                    base_station(family, i, count).text(), i >> 8, i & 0xff);
        }
    }
    testbed.upf.run_ip_batch(commands);
}

} // namespace weft::lab
