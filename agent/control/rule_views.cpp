// A session's rules as JSON. What a rule does not have is left out.
#include "control/parts.hpp"

namespace weft::control {
namespace {

using session::Interface;

const char* name_of(Interface interface) {
    return std::array{"access", "core", "n6-lan", "cp", "li", "internal"}.at(
        static_cast<std::size_t>(interface));
}

Json names_of(std::uint32_t bits, std::string_view names) {
    Json list = Json::array();
    for (unsigned bit = 0; const std::string_view name : split(names, ' ')) {
        if ((bits >> bit++ & 1) != 0) {
            list.push_back(name);
        }
    }
    return list;
}

std::string text_of(const session::FlowEnd& end) {
    std::string text = end.prefix ? end.prefix->text() : "any";
    for (const session::PortRange& range : end.ports) {
        text += fmt::format("{}{}{}", &range == end.ports.data() ? " " : ",", range.first,
                            range.first != range.last ? fmt::format("-{}", range.last) : "");
    }
    return text;
}

std::string text_of(const session::FlowTest& test) {
    const session::FlowDescription& flow = test.description;
    return fmt::format(
        "permit out {} from {} to {}{}{}{}", flow.protocol ? std::to_string(*flow.protocol) : "ip",
        text_of(flow.from), text_of(flow.to),
        test.tos ? fmt::format(" tos {:#x}/{:#x}", test.tos->value, test.tos->mask) : "",
        test.spi ? fmt::format(" spi {:#x}", *test.spi) : "",
        test.flow_label ? fmt::format(" label {:#x}", *test.flow_label) : "");
}

std::string text_of(const session::FrameTest& test) {
    std::string text = "frames";
    for (const pfcp::MacAddresses& macs : test.macs) {
        for (const auto& [word, range] :
             {std::pair("from", macs.source), {"to", macs.destination}}) {
            if (range != pfcp::MacRange{}) {
                text += fmt::format(" {} {}{}", word, mac_text(range.first),
                                    range.first != range.last ? "-" + mac_text(range.last) : "");
            }
        }
    }
    text += test.ethertype ? fmt::format(" type {:#06x}", *test.ethertype) : "";
    for (const auto& [word, tag] : {std::pair("s-tag", test.s_tag), {"c-tag", test.c_tag}}) {
        text += tag ? fmt::format(" {} {:#x}/{:#x}", word, tag->control, tag->mask) : "";
    }
    for (const session::FlowTest& flow : test.flows) {
        text += " with " + text_of(flow);
    }
    return text;
}

template <class T>
void put(Json& json, const char* key, const std::optional<T>& value) {
    if (value) {
        json[key] = *value;
    }
}

void put(Json& json, const char* key, const std::optional<pfcp::DomainName>& name) {
    put(json, key, name ? std::optional(name->text) : std::nullopt);
}

void put(Json& json, const char* key, const std::optional<pfcp::BitRate>& rate) {
    if (rate) {
        json[key] = {{"uplink", rate->uplink * 1000}, {"downlink", rate->downlink * 1000}};
    }
}

void put(Json& json, const char* key, const std::optional<pfcp::Volume>& volume) {
    if (volume) {
        put(json[key], "total", volume->total);
        put(json[key], "uplink", volume->uplink);
        put(json[key], "downlink", volume->downlink);
    }
}

void add_pdi(Json& json, const session::Pdi& pdi) {
    if (pdi.tunnel) {
        json["teid"] = hex(pdi.tunnel->teid);
    }
    if (pdi.redundant_tunnel) {
        json["redundant_teid"] = hex(pdi.redundant_tunnel->teid);
    }
    put(json, "network", pdi.network_instance);
    for (const session::UeAddress& address : pdi.ue_addresses) {
        json["addresses"].push_back(address.prefix.text());
    }
    for (const Prefix& route : pdi.framed_routes) {
        json["framed_routes"].push_back(route.text());
    }
    for (std::uint64_t qfis = pdi.qfis; qfis != 0; qfis &= qfis - 1) {
        json["qfis"].push_back(std::countr_zero(qfis));
    }
    for (const session::SdfFilter& filter : pdi.filters) {
        json["filters"].push_back(text_of(filter.test.value_or(session::FlowTest{})));
    }
    for (const session::EthernetFilter& filter : pdi.ethernet_filters) {
        json["filters"].push_back(text_of(filter.test.value_or(session::FrameTest{})));
    }
    for (const pfcp::Name& application : pdi.application) {
        json["application"] = application.text;
    }
    for (const std::uint8_t id : pdi.endpoint_ids) {
        json["traffic_endpoints"].push_back(id);
    }
}

Json json_of(const session::Pdr& pdr) {
    Json json{{"id", pdr.id}, {"precedence", pdr.precedence}, {"source", name_of(pdr.pdi.source)}};
    add_pdi(json, pdr.pdi);
    for (const std::string& name : pdr.activated) {
        json["predefined_rules"].push_back(name);
    }
    json.update(Json{{"far", pdr.far_id}, {"qers", pdr.qer_ids}, {"urrs", pdr.urr_ids}});
    return json;
}

Json json_of(const session::TrafficEndpoint& endpoint) {
    Json json{{"id", endpoint.id}};
    add_pdi(json, endpoint.pdi);
    return json;
}

void add_tunnel(Json& json, const std::optional<pfcp::OuterHeaderCreation>& header) {
    if (header && !header->peer.empty()) {
        const IpAddress peer = header->peer.ipv4.value_or(header->peer.ipv6.value_or(IpAddress()));
        json["tunnels"].push_back({{"peer", peer.text()}, {"teid", hex(header->teid)}});
    }
}

Json json_of(const session::Far& far) {
    Json json{
        {"id", far.id},
        {"actions", names_of(far.actions.bits, "DROP FORW BUFF NOCP DUPL IPMA IPMD DFRT EDRT")}};
    put(json, "destination",
        far.destination ? std::optional(name_of(*far.destination)) : std::nullopt);
    put(json, "network", far.network_instance);
    add_tunnel(json, far.outer_header_creation);
    for (const pfcp::OuterHeaderCreation& header : far.redundant_header) {
        add_tunnel(json, header);
    }
    for (const session::Duplicate& duplicate : far.duplicates) {
        add_tunnel(json, duplicate.outer_header_creation);
    }
    put(json, "bar", far.bar_id);
    return json;
}

Json json_of(const session::Qer& qer) {
    Json json{
        {"id", qer.id},
        {"closed", names_of((qer.gates.uplink_closed ? 1 : 0) | (qer.gates.downlink_closed ? 2 : 0),
                            "uplink downlink")}};
    put(json, "qfi", qer.qfi ? std::optional(qer.qfi->value) : std::nullopt);
    put(json, "mbr", qer.mbr);
    put(json, "gbr", qer.gbr);
    put(json, "correlation_id", qer.correlation_id);
    put(json, "paging_policy", qer.paging_policy);
    const pfcp::PacketRate rate = qer.packet_rate.value_or(pfcp::PacketRate{});
    for (const auto& [direction, limit] :
         {std::pair("uplink", rate.uplink), {"downlink", rate.downlink}}) {
        if (limit.seconds != 0) {
            json["packet_rate"][direction] = {{"packets", limit.packets},
                                              {"seconds", limit.seconds}};
        }
    }
    return json;
}

Json json_of(const session::Urr& urr) {
    Json json{{"id", urr.id},
              {"method", names_of(urr.method.bits, "duration volume events")},
              {"triggers", names_of(urr.triggers.bits,
                                    "PERIO VOLTH TIMTH QUHTI START STOPT DROTH LIUSA VOLQU TIMQU "
                                    "ENVCL MACAR EVETH EVEQU IPMJL QUVTI REEMR UPINT")}};
    put(json, "period", urr.period != 0 ? std::optional(urr.period) : std::nullopt);
    put(json, "volume_threshold", urr.limits.volume_threshold);
    put(json, "volume_quota", urr.limits.volume_quota);
    put(json, "time_threshold", urr.limits.time_threshold);
    put(json, "time_quota", urr.limits.time_quota);
    put(json, "quota_far", urr.quota_far_id);
    return json;
}

Json json_of(const session::Bar& bar) {
    Json json{{"id", bar.id}};
    put(json, "suggested_packets", bar.suggested_packet_count);
    return json;
}

template <class Rule>
Json json_of(const session::RuleList<Rule>& rules) {
    Json list = Json::array();
    for (const Rule& rule : rules) {
        list.push_back(json_of(rule));
    }
    return list;
}

} // namespace

Json rules_of(const session::Rules& rules) {
    return {{"pdrs", json_of(rules.pdrs)}, {"fars", json_of(rules.fars)},
            {"qers", json_of(rules.qers)}, {"urrs", json_of(rules.urrs)},
            {"bars", json_of(rules.bars)}, {"traffic_endpoints", json_of(rules.endpoints)}};
}

} // namespace weft::control
