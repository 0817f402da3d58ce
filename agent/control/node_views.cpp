// The views of the UPF as a whole.
#include "control/parts.hpp"

namespace weft::control {
namespace {

std::int64_t seconds_since(Clock::time_point time) {
    return std::chrono::duration_cast<std::chrono::seconds>(Clock::now() - time).count();
}

Json interfaces_of(const Parts& parts) {
    const network::Interfaces& interfaces = parts.forwarding().interfaces;
    Json list = Json::array();
    for (const auto& [ifindex, attached] : interfaces.attached()) {
        std::uint32_t roles = 0;
        for (const auto& [key, port] : interfaces.ports()) {
            roles |= key.first == ifindex ? port.roles : 0;
        }
        Json names = Json::array();
        for (const auto& [role, name] : {std::pair(WEFT_ROLE_TUNNEL, "GTP-U"),
                                         {WEFT_ROLE_N6, "N6"},
                                         {WEFT_ROLE_ETHERNET_N6, "Ethernet N6"}}) {
            if ((roles & role) != 0) {
                names.push_back(name);
            }
        }
        const auto link = interfaces.links().find(ifindex);
        const bool exists = link != interfaces.links().end();
        const char* mode = attached.is_native ? "native" : "generic";
        list.push_back({{"name", attached.name},
                        {"roles", names},
                        {"xdp", attached.is_ethernet ? mode : "none"},
                        {"up", exists && link->second.has_carrier},
                        {"mtu", exists ? link->second.mtu : 0}});
    }
    return list;
}

Json smfs_of(const Parts& parts) {
    Json list = Json::array();
    for (const pfcp::Association& smf : parts.services.associations.all()) {
        list.push_back({{"node_id", smf.node_id.text()},
                        {"address", smf.peer.remote.text()},
                        {"state", smf.silent ? "silent" : "up"},
                        {"sessions", parts.services.sessions.count_of(smf.id)},
                        {"last_heard_seconds", seconds_since(smf.last_heard)}});
    }
    return list;
}

Json traffic_of(const datapath::BpfObject& object) {
    constexpr std::array names{"uplink", "downlink", "relayed", "switched"};
    Json traffic;
    for (std::size_t way = 0; way < names.size(); way++) {
        session::Count sum;
        for (weft_totals& cpu : object.totals) {
            sum = sum + session::Count{datapath::observe(cpu.ways[way].packets),
                                       datapath::observe(cpu.ways[way].bytes)};
        }
        traffic[names.at(way)] = json_of(sum);
    }
    return traffic;
}

} // namespace

Json show_status(const Parts& parts, const Json& /*request*/) {
    Services& services = parts.services;
    datapath::RuleStore& rules = parts.forwarding().rules;
    Json drops = Json::object();
    for (const datapath::DropReason& reason : datapath::drop_reasons) {
        if (const std::uint64_t total = parts.forwarding().drops.total(reason.number)) {
            drops[reason.name] = total;
        }
    }
    return {{"version", WEFT_VERSION},
            {"uptime_seconds", seconds_since(parts.started)},
            {"monotonic_seconds",
             std::chrono::duration<double>(Clock::now().time_since_epoch()).count()},
            {"recovery_time_stamp", services.associations.recovery_time_stamp()},
            {"store", services.store.is_short_of_room() ? "full" : "ok"},
            {"sessions", services.sessions.size()},
            {"max_sessions", parts.config.max_sessions},
            {"interfaces", interfaces_of(parts)},
            {"smfs", smfs_of(parts)},
            {"traffic", traffic_of(parts.forwarding().object)},
            {"buffered", json_of({services.buffers.packets(), services.buffers.bytes()})},
            {"drops", drops},
            {"tables",
             {{"keys", rules.chains().keys_in_use()},
              {"meters", rules.meters().in_use()},
              {"steps", rules.chains().steps_in_use()},
              {"sieves", rules.chains().sieves_in_use()},
              {"limiters", rules.limiters().in_use()},
              {"paths", parts.forwarding().topology.paths().keys().size()},
              {"groups", rules.group_names().size()},
              {"macs", rules.stations().size()}}}};
}

Json show_peers(const Parts& parts, const Json& /*request*/) {
    const datapath::BpfObject& object = parts.forwarding().object;
    std::map<compiler::PathEnds, std::uint32_t> paths;
    for (const auto& [index, ends] : parts.forwarding().topology.paths().keys()) {
        paths[ends] = index;
    }
    Json peers = Json::array();
    for (const auto& [ends, index] : paths) {
        const mobility::PathSupervisor& supervisor = parts.services.supervisor;
        const char* state = supervisor.watches(ends.remote) ? "up" : "unwatched";
        Json peer{{"address", ends.remote.text()},
                  {"local", ends.local.text()},
                  {"state", supervisor.has_failed(ends.remote) ? "failed" : state},
                  {"interface", nullptr},
                  {"next_hop", nullptr},
                  {"mac", nullptr}};
        const std::uint32_t hop = object.paths[index].hop;
        if (hop >= WEFT_FIRST_HOP) {
            const datapath::HopKey& key = parts.forwarding().topology.hops().keys().at(hop);
            peer["interface"] = parts.interface_name(key.device);
            peer["next_hop"] = key.address.text();
            if (const weft_mac& mac = object.hops[hop].destination_mac; mac.word != 0) {
                peer["mac"] = mac_text(ByteReader(mac.octets).number<std::uint64_t>(6));
            }
        } else if (hop == WEFT_HOP_NONE) {
            peer["state"] = "no route";
        }
        peers.push_back(std::move(peer));
    }
    return {{"smfs", smfs_of(parts)}, {"gtpu_peers", peers}};
}

Json show_drops(const Parts& parts, const Json& /*request*/) {
    Json list = Json::array();
    for (const datapath::DropReason& reason : datapath::drop_reasons) {
        list.push_back({{"reason", reason.name},
                        {"packets", parts.forwarding().drops.total(reason.number)},
                        {"meaning", reason.text}});
    }
    return {{"drops", list}};
}

} // namespace weft::control
