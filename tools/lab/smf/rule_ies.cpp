#include "smf/rule_ies.hpp"

#include "pfcp/usage_values.hpp"
#include <bit>

namespace weft::lab {
namespace {

using pfcp::IeType;
using pfcp::IeWriter;

constexpr std::uint8_t sndem = pfcp::send_end_markers;

template <class T>
void add_each(IeWriter& ies, IeType type, const std::vector<T>& values) {
    for (const T& value : values) {
        ies.add(type, value);
    }
}

void add_network(IeWriter& ies, const std::string& name) {
    if (!name.empty()) {
        ies.add(IeType::network_instance, pfcp::DomainName{name});
    }
}

IeWriter ies_of(const EthernetFilterSpec& filter) {
    IeWriter ies;
    add_each(ies, IeType::mac_address, filter.macs);
    ies.add(IeType::ethertype, filter.ethertype)
        .add(IeType::c_tag, filter.c_tag)
        .add(IeType::s_tag, filter.s_tag);
    add_each(ies, IeType::sdf_filter, filter.flows);
    return ies;
}

IeWriter ies_of(const PdrSpec& pdr) {
    IeWriter pdi;
    pdi.add(IeType::source_interface, pfcp::SourceInterface{pdr.source})
        .add(IeType::f_teid, pdr.tunnel)
        .add(IeType::traffic_endpoint_id, pdr.endpoint)
        .add(IeType::interface_type, pdr.interface_type);
    add_network(pdi, pdr.network);
    add_each(pdi, IeType::ue_ip_address, pdr.ue);
    add_each(pdi, IeType::sdf_filter, pdr.filters);
    add_each(pdi, IeType::qfi, pdr.qfis);
    for (const Prefix& route : pdr.framed_routes) {
        pdi.add(route.address.is_ipv4() ? IeType::framed_route : IeType::framed_ipv6_route,
                pfcp::FramedRoute{route});
    }
    for (const EthernetFilterSpec& filter : pdr.ethernet_filters) {
        pdi.add(IeType::ethernet_packet_filter, ies_of(filter));
    }
    if (pdr.learns) {
        pdi.add(IeType::ethernet_pdu_session_information, std::uint8_t{1});
    }
    IeWriter ies;
    ies.add(IeType::pdr_id, pdr.id).add(IeType::precedence, pdr.precedence).add(IeType::pdi, pdi);
    if (pdr.tunnel || pdr.endpoint || pdr.removed_tags > 0) {
        const auto description =
            static_cast<std::uint8_t>(pfcp::OuterHeaderRemoval::gtpu + pdr.removed_tags);
        ies.add(IeType::outer_header_removal,
                pfcp::OuterHeaderRemoval{description, pdr.deletes_container});
    }
    ies.add(IeType::far_id, pdr.far).add(IeType::carry_on_information, pdr.replication);
    add_each(ies, IeType::urr_id, pdr.urrs);
    add_each(ies, IeType::qer_id, pdr.qers);
    return ies;
}

IeWriter ies_of(const FarSpec& far, IeType parameters_type) {
    IeWriter parameters;
    parameters.add(IeType::destination_interface, pfcp::DestinationInterface{far.destination});
    add_network(parameters, far.network);
    pfcp::OuterHeaderCreation header{
        .c_tag = far.c_tag, .s_tag = far.s_tag, .indications = far.indications};
    if (far.tunnel) {
        header.teid = far.tunnel->teid;
        header.peer.offer(far.tunnel->address);
    }
    if (header != pfcp::OuterHeaderCreation{}) {
        parameters.add(IeType::outer_header_creation, header);
    }
    parameters.add(IeType::transport_level_marking, far.marking)
        .add(IeType::interface_type, far.interface_type);
    if (far.sends_end_marker) {
        parameters.add(IeType::modification_flags, sndem);
    }
    IeWriter ies;
    ies.add(IeType::far_id, far.id)
        .add(IeType::apply_action, std::byteswap(far.actions))
        .add(parameters_type, parameters);
    if (far.redundant_tunnel) {
        header = {.teid = far.redundant_tunnel->teid};
        header.peer.offer(far.redundant_tunnel->address);
        ies.add(IeType::redundant_transmission_forwarding_parameters,
                IeWriter().add(IeType::outer_header_creation, header));
    }
    return ies;
}

IeWriter ies_of(const QerSpec& qer) {
    IeWriter ies;
    ies.add(IeType::qer_id, qer.id)
        .add(IeType::gate_status, qer.gates)
        .add(IeType::mbr, qer.mbr)
        .add(IeType::averaging_window, qer.averaging_window)
        .add(IeType::qfi, qer.qfi);
    return ies;
}

IeWriter ies_of(const UrrSpec& urr) {
    const auto volume = [](const std::optional<std::uint64_t>& total) {
        return total ? std::optional(pfcp::Volume{total}) : std::nullopt;
    };
    const std::uint32_t triggers =
        (urr.volume_threshold ? pfcp::trigger::volume_threshold.requested : 0) |
        (urr.volume_quota ? pfcp::trigger::volume_quota.requested : 0) |
        (urr.period ? pfcp::trigger::periodic.requested : 0);
    IeWriter ies;
    ies.add(IeType::urr_id, urr.id)
        .add(IeType::measurement_method, pfcp::measure_volume)
        .add(IeType::reporting_triggers, pfcp::ReportTriggers{triggers})
        .add(IeType::measurement_period, urr.period)
        .add(IeType::volume_threshold, volume(urr.volume_threshold))
        .add(IeType::volume_quota, volume(urr.volume_quota))
        .add(IeType::measurement_information, static_cast<std::uint8_t>(pfcp::count_packets));
    return ies;
}

} // namespace

RuleIes& RuleIes::create(const PdrSpec& pdr) {
    ies.add(IeType::create_pdr, ies_of(pdr));
    return *this;
}

RuleIes& RuleIes::create(const FarSpec& far) {
    ies.add(IeType::create_far, ies_of(far, IeType::forwarding_parameters));
    return *this;
}

RuleIes& RuleIes::create(const QerSpec& qer) {
    ies.add(IeType::create_qer, ies_of(qer));
    return *this;
}

RuleIes& RuleIes::create(const UrrSpec& urr) {
    ies.add(IeType::create_urr, ies_of(urr));
    return *this;
}

RuleIes& RuleIes::create(const EndpointSpec& endpoint) {
    ies.add(IeType::create_traffic_endpoint,
            IeWriter()
                .add(IeType::traffic_endpoint_id, endpoint.id)
                .add(IeType::f_teid, endpoint.tunnel)
                .add(IeType::interface_type, endpoint.interface_type));
    return *this;
}

RuleIes& RuleIes::update(const PdrSpec& pdr) {
    ies.add(IeType::update_pdr, ies_of(pdr));
    return *this;
}

RuleIes& RuleIes::update(const FarSpec& far) {
    ies.add(IeType::update_far, ies_of(far, IeType::update_forwarding_parameters));
    return *this;
}

RuleIes& RuleIes::update(const QerSpec& qer) {
    ies.add(IeType::update_qer, ies_of(qer));
    return *this;
}

RuleIes& RuleIes::update(const UrrSpec& urr) {
    ies.add(IeType::update_urr, ies_of(urr));
    return *this;
}

RuleIes& RuleIes::query(std::uint32_t urr) {
    ies.add(IeType::query_urr, IeWriter().add(IeType::urr_id, urr));
    return *this;
}

RuleIes& RuleIes::remove_qer(std::uint32_t id) {
    ies.add(IeType::remove_qer, IeWriter().add(IeType::qer_id, id));
    return *this;
}

RuleIes& RuleIes::remove_pdr(std::uint16_t id) {
    ies.add(IeType::remove_pdr, IeWriter().add(IeType::pdr_id, id));
    return *this;
}

RuleIes& RuleIes::remove_far(std::uint32_t id) {
    ies.add(IeType::remove_far, IeWriter().add(IeType::far_id, id));
    return *this;
}

RuleIes& RuleIes::remove_endpoint(std::uint8_t id) {
    ies.add(IeType::remove_traffic_endpoint, IeWriter().add(IeType::traffic_endpoint_id, id));
    return *this;
}

RuleIes& RuleIes::point_pdr(std::uint16_t id, std::uint32_t far) {
    ies.add(IeType::update_pdr, IeWriter().add(IeType::pdr_id, id).add(IeType::far_id, far));
    return *this;
}

RuleIes& RuleIes::send_end_markers() {
    ies.add(IeType::modification_flags, sndem);
    return *this;
}

RuleIes& RuleIes::for_ethernet() {
    ies.add(IeType::pdn_type, pfcp::PdnType::ethernet);
    return *this;
}

RuleIes& RuleIes::preload(std::uint64_t mac) {
    ies.add(IeType::ethernet_context_information,
            IeWriter().add(IeType::mac_addresses_detected, pfcp::MacList{{mac}}));
    return *this;
}

} // namespace weft::lab
