#include "replay/packet_steps.hpp"

#include "replay/downlink_reach.hpp"
#include "replay/present.hpp"
#include "replay/request_mapping.hpp"

namespace weft::lab {
namespace {

using pfcp::IeType;

// The plain packets by fingerprint; equal ones are in the order of frames.
using PlainPackets = std::multimap<Bytes, const UserPacket*>;

std::set<IpAddress> addresses_of_upf(const Script& script) {
    std::set<IpAddress> addresses{script.upf};
    const RequestMapping noting{.tunnel = [&](const pfcp::FTeid& tunnel, Side) {
        for (const Family family : families) {
            addresses.insert(tunnel.addresses.of(family).value_or(script.upf));
        }
        return tunnel;
    }};
    for (const Step& step : script.steps) {
        const auto& exchange = std::get<Exchange>(step.input);
        std::ignore = noting.apply(message_in(exchange.request));
        for (const auto& [pdr, tunnel] : chosen_tunnels(exchange.response)) {
            noting.tunnel(tunnel, Side::tunnels);
        }
    }
    return addresses;
}

// Adds the G-PDUs that the UPF received, and for each one that it sent without having received it
// in a tunnel, the plain packet. Order proves nothing here: merged captures have several clocks.
void add_tunnel_traffic(Script& script, const std::vector<UserPacket>& packets,
                        PlainPackets& plain) {
    const std::set<IpAddress> own = addresses_of_upf(script);
    std::set<Bytes> received;
    for (const UserPacket& packet : packets) {
        if (packet.tunnel && own.contains(packet.tunnel->to)) {
            received.insert(fingerprint(packet.octets));
            script.steps.push_back({packet});
        }
    }
    for (const UserPacket& packet : packets) {
        if (!packet.tunnel || !own.contains(packet.tunnel->from)) {
            continue;
        }
        const Bytes print = fingerprint(packet.octets);
        if (received.contains(print)) {
            continue;
        }
        if (const auto match = plain.lower_bound(print);
            match != plain.end() && match->first == print) {
            script.steps.push_back({*plain.extract(match).mapped()});
        } else {
            script.steps.push_back(
                {UserPacket{packet.frame, before_last_hop(packet.octets)}, Origin::derived});
        }
    }
}

// Adds the plain packets for its UEs that no UPF passed on.
void add_unforwarded(Script& script, const PlainPackets& plain) {
    DownlinkReach reach;
    for (const Step& step : script.steps) {
        if (const auto* exchange = std::get_if<Exchange>(&step.input)) {
            reach.add(message_in(exchange->request).ies);
        }
    }
    for (const auto& [print, packet] : plain) {
        if (reach.includes(present(IpPacket::parse(packet->octets)).destination)) {
            script.steps.push_back({*packet});
        }
    }
}

} // namespace

void add_packet_steps(std::vector<Script>& scripts, const std::vector<UserPacket>& packets) {
    PlainPackets plain;
    for (const UserPacket& packet : packets) {
        if (!packet.tunnel) {
            plain.emplace(fingerprint(packet.octets), &packet);
        }
    }
    for (Script& script : scripts) {
        add_tunnel_traffic(script, packets, plain);
    }
    // What is left of a tunnelled packet is its copy at the UE, or on its way out of N6.
    for (const UserPacket& packet : packets) {
        if (packet.tunnel) {
            plain.erase(fingerprint(packet.octets));
        }
    }
    for (Script& script : scripts) {
        add_unforwarded(script, plain);
    }
}

std::map<std::uint16_t, pfcp::FTeid> chosen_tunnels(ByteView response) {
    std::map<std::uint16_t, pfcp::FTeid> tunnels;
    const pfcp::IeList ies = response.empty() ? pfcp::IeList() : message_in(response).ies;
    for (const IeType type : {IeType::created_pdr, IeType::updated_pdr}) {
        for (const auto& pdr : ies.all<pfcp::IeList>(type)) {
            const auto id = pdr.optional<std::uint16_t>(IeType::pdr_id);
            const auto tunnel = pdr.optional<pfcp::FTeid>(IeType::f_teid);
            if (id && tunnel) {
                tunnels[*id] = *tunnel;
            }
        }
    }
    return tunnels;
}

} // namespace weft::lab
