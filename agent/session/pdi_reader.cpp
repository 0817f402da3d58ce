#include "session/pdi_reader.hpp"
#include "base/text.hpp"

namespace weft::session {
namespace {

using pfcp::Cause;
using pfcp::IeList;
using pfcp::IeType;
using pfcp::Rejection;

SdfFilter read_filter(const pfcp::SdfFilter& ie, Dialect& dialect) {
    if (!ie.flow_description && !ie.tos && !ie.spi && !ie.flow_label) {
        if (!ie.id) {
            throw Rejection(Cause::mandatory_ie_incorrect, IeType::sdf_filter, "is empty");
        }
        return {.id = ie.id, .is_reference = true};
    }
    FlowTest test{.tos = ie.tos, .spi = ie.spi, .flow_label = ie.flow_label};
    try {
        if (ie.flow_description) {
            test.description = FlowDescription::parse(*ie.flow_description);
        }
    } catch (const pfcp::InvalidValue& error) {
        throw Rejection(Cause::mandatory_ie_incorrect, IeType::sdf_filter, error.what());
    }
    if (test.description.written_for_uplink) {
        dialect.tolerate(Deviation::uplink_flow_description, Cause::mandatory_ie_incorrect,
                         IeType::sdf_filter);
    }
    return {.id = ie.id, .test = std::move(test)};
}

LocalTunnel read_tunnel(const pfcp::FTeid& ie, ReadContext& context) {
    if (ie.choose) {
        return {
            .choose_id = ie.choose_id, .wants_ipv4 = ie.wants_ipv4, .wants_ipv6 = ie.wants_ipv6};
    }
    if (ie.teid == 0) {
        throw Rejection(Cause::mandatory_ie_incorrect, IeType::f_teid, "has TEID 0");
    }
    // To name a tunnel that the session has is not to choose one (5.5.3, 7.5.4.2).
    if (context.before != nullptr) {
        if (const LocalTunnel* known = context.before->find_tunnel(
                [&](const LocalTunnel& tunnel) { return tunnel.teid == ie.teid; })) {
            return *known;
        }
    }
    if (!context.restoring && !is_among(context.reserved_teids, ie.teid)) {
        context.dialect.tolerate(Deviation::smf_chosen_teid, Cause::invalid_f_teid_allocation);
    }
    return {.teid = ie.teid};
}

void read_tunnels(const IeList& ies, Pdi& pdi, ReadContext& context) {
    if (const auto ie = ies.find(IeType::f_teid)) {
        pdi.tunnel = ie->value.empty() ? std::nullopt
                                       : std::optional(read_tunnel(ie->as<pfcp::FTeid>(), context));
    }
    if (const auto ie = ies.find(IeType::redundant_transmission_parameters)) {
        pdi.redundant_tunnel =
            ie->value.empty()
                ? std::nullopt
                : std::optional(read_tunnel(ie->as<IeList>().mandatory<pfcp::FTeid>(IeType::f_teid),
                                            context));
    }
}

void read_addresses(const IeList& ies, Pdi& pdi) {
    if (ies.has(IeType::ue_ip_address)) {
        pdi.ue_addresses.clear();
    }
    if (ies.has(IeType::framed_route) || ies.has(IeType::framed_ipv6_route)) {
        pdi.framed_routes.clear();
    }
    for (const auto& ie : ies.all<pfcp::UeIpAddress>(IeType::ue_ip_address)) {
        if (ie.choose_ipv4) {
            pdi.ue_addresses.push_back({Prefix::host(IpAddress()), ie.is_destination, true});
        }
        if (ie.choose_ipv6) {
            pdi.ue_addresses.push_back(
                {{IpAddress(Family::ipv6), ie.ipv6_length}, ie.is_destination, true});
        }
        if (ie.addresses.ipv4) {
            pdi.ue_addresses.push_back({Prefix::host(*ie.addresses.ipv4), ie.is_destination});
        }
        if (ie.addresses.ipv6) {
            pdi.ue_addresses.push_back(
                {Prefix{*ie.addresses.ipv6, ie.ipv6_length}.network(), ie.is_destination});
        }
    }
    check_length(pdi.ue_addresses, IeType::ue_ip_address);
    for (const IeType type : {IeType::framed_route, IeType::framed_ipv6_route}) {
        for (const auto& route : ies.all<pfcp::FramedRoute>(type)) {
            pdi.framed_routes.push_back(route.prefix);
        }
        check_length(pdi.framed_routes, type);
    }
}

void read_application(const IeList& ies, Pdi& pdi, const ReadContext& context) {
    pdi.application = ies.all<pfcp::Name>(IeType::application_id);
    pdi.application.resize(std::min<std::size_t>(pdi.application.size(), 1));
    if (pdi.application.empty()) {
        return;
    }
    if (!pdi.filters.empty()) {
        throw Rejection(Cause::service_not_supported, IeType::application_id,
                        "is not supported beside SDF filters");
    }
    const std::string& name = pdi.application.front().text;
    if (!context.user_plane->knows_application(name)) {
        throw Rejection(Cause::rule_failure, IeType::application_id,
                        "is '" + printable(name) + "', which is not configured and has no PFDs");
    }
}

EthernetFilter read_ethernet_filter(const IeList& ies, Dialect& dialect) {
    FrameTest test{.macs = ies.all<pfcp::MacAddresses>(IeType::mac_address),
                   .ethertype = ies.conditional<std::uint16_t>(IeType::ethertype),
                   .c_tag = ies.conditional<pfcp::VlanTag>(IeType::c_tag),
                   .s_tag = ies.conditional<pfcp::VlanTag>(IeType::s_tag)};
    for (const auto& ie : ies.all<pfcp::SdfFilter>(IeType::sdf_filter)) {
        const SdfFilter filter = read_filter(ie, dialect);
        if (!filter.test) {
            throw Rejection(Cause::mandatory_ie_incorrect, IeType::sdf_filter,
                            "has only an ID, inside an Ethernet Packet Filter");
        }
        test.flows.push_back(*filter.test);
    }
    check_length(test.macs, IeType::mac_address);
    check_length(test.flows, IeType::sdf_filter);
    const auto id = ies.conditional<std::uint32_t>(IeType::ethernet_filter_id);
    return id && test == FrameTest{} ? EthernetFilter{.id = id, .is_reference = true}
                                     : EthernetFilter{.id = id, .test = std::move(test)};
}

} // namespace

std::vector<MulticastInfo> read_multicast_info(const IeList& ies) {
    std::vector<MulticastInfo> list;
    for (const IeList& group : ies.all<IeList>(IeType::ip_multicast_addressing_info)) {
        if (group.begin() == IeList::end()) {
            continue;
        }
        list.push_back({group.mandatory<pfcp::MulticastRange>(IeType::ip_multicast_address)});
        for (const auto& source : group.all<pfcp::SourceAddress>(IeType::source_ip_address)) {
            list.back().sources.push_back(source.prefix);
        }
        check_length(list.back().sources, IeType::source_ip_address);
    }
    check_length(list, IeType::ip_multicast_addressing_info);
    return list;
}

void read_endpoint_ies(Pdi& pdi, const IeList& ies, ReadContext& context) {
    refuse_unsupported(ies);
    ies.update_optional(IeType::interface_type, pdi.interface_type);
    read_tunnels(ies, pdi, context);
    ies.update(IeType::network_instance, pdi.network_instance);
    read_addresses(ies, pdi);
    for (auto& identity : ies.all<pfcp::PoolIdentity>(IeType::ue_ip_address_pool_identity)) {
        context.pool_names.push_back(std::move(identity.name));
    }
    pdi.qfis = ies.has(IeType::qfi) ? 0 : pdi.qfis;
    for (const pfcp::Qfi qfi : ies.all<pfcp::Qfi>(IeType::qfi)) {
        pdi.qfis |= std::uint64_t{1} << qfi.value;
    }
    if (const auto flags = ies.optional<pfcp::Flags>(IeType::ethernet_pdu_session_information)) {
        pdi.learns = flags->any(1);
    }
}

Pdi read_pdi(const IeList& ies, ReadContext& context) {
    Pdi pdi{.source = ies.mandatory<pfcp::SourceInterface>(IeType::source_interface).value,
            .endpoint_ids = ies.all<std::uint8_t>(IeType::traffic_endpoint_id)};
    check_length(pdi.endpoint_ids, IeType::traffic_endpoint_id, max_endpoints_per_pdi);
    read_endpoint_ies(pdi, ies, context);
    for (const auto& filter : ies.all<pfcp::SdfFilter>(IeType::sdf_filter)) {
        pdi.filters.push_back(read_filter(filter, context.dialect));
    }
    check_length(pdi.filters, IeType::sdf_filter);
    for (const IeList& filter : ies.all<IeList>(IeType::ethernet_packet_filter)) {
        pdi.ethernet_filters.push_back(read_ethernet_filter(filter, context.dialect));
    }
    check_length(pdi.ethernet_filters, IeType::ethernet_packet_filter);
    pdi.multicast = read_multicast_info(ies);
    read_application(ies, pdi, context);
    return pdi;
}

void keep_allocated_addresses(Pdi& pdi, const Pdi& old) {
    const bool asks_for_more = std::ranges::any_of(pdi.ue_addresses, &UeAddress::is_allocated);
    for (const UeAddress& address : old.ue_addresses) {
        const auto restated =
            std::ranges::find(pdi.ue_addresses, address.prefix, &UeAddress::prefix);
        if (restated != pdi.ue_addresses.end()) {
            restated->is_allocated = address.is_allocated;
        } else if (asks_for_more && address.is_allocated) {
            pdi.ue_addresses.push_back(address);
        }
    }
    check_length(pdi.ue_addresses, IeType::ue_ip_address);
}

void complete_partial_pdi(Pdi& pdi, const IeList& ies, const Pdi& old, Dialect& dialect) {
    const auto has_anchor = [](const Pdi& one) {
        return one.tunnel || !one.ue_addresses.empty() || !one.framed_routes.empty() ||
               !one.endpoint_ids.empty();
    };
    const bool same_side =
        pdi.source == old.source || (is_n6_side(pdi.source) && is_n6_side(old.source));
    if (has_anchor(pdi) || !has_anchor(old) || !same_side ||
        !dialect.accepts(Deviation::partial_pdi)) {
        return;
    }
    pdi.tunnel = old.tunnel;
    if (!ies.has(IeType::redundant_transmission_parameters)) {
        pdi.redundant_tunnel = old.redundant_tunnel;
    }
    pdi.endpoint_ids = old.endpoint_ids;
    pdi.ue_addresses = old.ue_addresses;
    pdi.framed_routes = old.framed_routes;
    pdi.qfis = pdi.qfis != 0 ? pdi.qfis : old.qfis;
    pdi.interface_type = pdi.interface_type ? pdi.interface_type : old.interface_type;
    pdi.network_instance = pdi.network_instance ? pdi.network_instance : old.network_instance;
}

} // namespace weft::session
