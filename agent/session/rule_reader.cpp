#include "session/rule_reader.hpp"

#include <bit>

#include <fmt/core.h>

namespace weft::session {
namespace {

using pfcp::Cause;
using pfcp::IeList;
using pfcp::IeType;
using pfcp::Rejection;

constexpr std::array unsupported_ies{
    IeType::activate_predefined_rules,
    IeType::activation_time,
    IeType::application_id,
    IeType::carry_on_information,
    IeType::create_mar,
    IeType::create_traffic_endpoint,
    IeType::deactivation_time,
    IeType::duplicating_parameters,
    IeType::ethernet_packet_filter,
    IeType::ethernet_pdu_session_information,
    IeType::header_enrichment,
    IeType::ip_multicast_addressing_info,
    IeType::mar_id,
    IeType::proxying,
    IeType::redirect_information,
    IeType::redundant_transmission_forwarding_parameters,
    IeType::redundant_transmission_parameters,
    IeType::traffic_endpoint_id,
    IeType::update_duplicating_parameters,
};

// An IE that a Create must have and an Update may have.
template <class T>
void read_required(const IeList& ies, IeType type, Operation operation, T& value,
                   Cause if_missing = Cause::mandatory_ie_missing) {
    if (operation == Operation::create || ies.has(type)) {
        value = ies.mandatory<T>(type, if_missing);
    }
}

template <class T>
void check_length(const std::vector<T>& list, IeType type) {
    if (list.size() > max_list_length) {
        throw Rejection(Cause::no_resources, type,
                        fmt::format("is repeated more than {} times", max_list_length));
    }
}

void read_ids(const IeList& ies, IeType type, std::vector<std::uint32_t>& ids) {
    ies.update(type, ids);
    check_length(ids, type);
    std::ranges::sort(ids);
    ids.erase(std::ranges::unique(ids).begin(), ids.end());
}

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
        for (const Pdr& pdr : context.before->pdrs) {
            if (pdr.pdi.tunnel && pdr.pdi.tunnel->teid == ie.teid) {
                return *pdr.pdi.tunnel;
            }
        }
    }
    if (!context.restoring) {
        context.dialect.tolerate(Deviation::smf_chosen_teid, Cause::invalid_f_teid_allocation);
    }
    return {.teid = ie.teid};
}

void read_addresses(const IeList& ies, Pdi& pdi) {
    for (const auto& ie : ies.all<pfcp::UeIpAddress>(IeType::ue_ip_address)) {
        if (ie.choose) {
            throw Rejection(Cause::service_not_supported, IeType::ue_ip_address,
                            "asks the UPF to allocate an address, which is not supported");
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

Pdi read_pdi(const IeList& ies, ReadContext& context) {
    refuse_unsupported(ies);
    Pdi pdi{.source = ies.mandatory<pfcp::SourceInterface>(IeType::source_interface).value,
            .interface_type = ies.optional<pfcp::InterfaceType>(IeType::interface_type)};
    std::optional<pfcp::FTeid> f_teid;
    ies.update(IeType::f_teid, f_teid);
    if (f_teid) {
        pdi.tunnel = read_tunnel(*f_teid, context);
    }
    ies.update(IeType::network_instance, pdi.network_instance);
    read_addresses(ies, pdi);
    for (const auto& filter : ies.all<pfcp::SdfFilter>(IeType::sdf_filter)) {
        pdi.filters.push_back(read_filter(filter, context.dialect));
    }
    check_length(pdi.filters, IeType::sdf_filter);
    for (const pfcp::Qfi qfi : ies.all<pfcp::Qfi>(IeType::qfi)) {
        pdi.qfis |= std::uint64_t{1} << qfi.value;
    }
    return pdi;
}

// A new PDI replaces the old (7.5.4.2). One that has lost all that tied it to a tunnel or a UE is
// rather Open5GS's way to change only the filters.
void complete_partial_pdi(Pdi& pdi, const Pdi& old, Dialect& dialect) {
    const bool has_anchor = pdi.tunnel || !pdi.ue_addresses.empty() || !pdi.framed_routes.empty();
    const bool had_anchor = old.tunnel || !old.ue_addresses.empty() || !old.framed_routes.empty();
    const bool same_side =
        pdi.source == old.source || (is_n6_side(pdi.source) && is_n6_side(old.source));
    if (has_anchor || !had_anchor || !same_side || !dialect.accepts(Deviation::partial_pdi)) {
        return;
    }
    pdi.tunnel = old.tunnel;
    pdi.ue_addresses = old.ue_addresses;
    pdi.framed_routes = old.framed_routes;
    pdi.qfis = pdi.qfis != 0 ? pdi.qfis : old.qfis;
    pdi.interface_type = pdi.interface_type ? pdi.interface_type : old.interface_type;
    pdi.network_instance = pdi.network_instance ? pdi.network_instance : old.network_instance;
}

void check_actions(pfcp::Flags& actions, Dialect& dialect) {
    constexpr std::uint32_t unsupported = pfcp::action_duplicate | pfcp::action_accept_multicast |
                                          pfcp::action_deny_multicast |
                                          pfcp::action_duplicate_for_redundancy |
                                          pfcp::action_eliminate_duplicates | pfcp::action_mbs;
    constexpr std::uint32_t exclusive =
        pfcp::action_drop | pfcp::action_forward | pfcp::action_buffer;
    if (actions.any(unsupported)) {
        throw Rejection(Cause::service_not_supported, IeType::apply_action,
                        "asks for duplication or multicast control, which are not supported");
    }
    if (!actions.any(exclusive) && actions.any(pfcp::action_notify_cp)) {
        dialect.tolerate(Deviation::notify_without_buffering, Cause::mandatory_ie_incorrect,
                         IeType::apply_action);
        actions.bits |= pfcp::action_buffer;
    }
    if (!std::has_single_bit(actions.bits & exclusive)) {
        throw Rejection(Cause::mandatory_ie_incorrect, IeType::apply_action,
                        "must have exactly one of DROP, FORW and BUFF");
    }
}

void read_forwarding(Far& far, const IeList& ies, Operation operation) {
    refuse_unsupported(ies);
    if (operation == Operation::create || ies.has(IeType::destination_interface)) {
        far.destination =
            ies.mandatory<pfcp::DestinationInterface>(IeType::destination_interface).value;
    }
    if (far.destination == Interface::li_function) {
        throw Rejection(Cause::service_not_supported, IeType::destination_interface,
                        "is the LI function, which is not supported");
    }
    ies.update(IeType::interface_type, far.interface_type);
    ies.update(IeType::network_instance, far.network_instance);
    ies.update(IeType::transport_level_marking, far.transport_marking);
    ies.update(IeType::outer_header_creation, far.outer_header_creation);
    if (far.outer_header_creation && far.outer_header_creation->has_other_header) {
        throw Rejection(Cause::service_not_supported, IeType::outer_header_creation,
                        "asks for another header than GTP-U, which is not supported");
    }
}

} // namespace

void refuse_unsupported(const IeList& ies) {
    for (const pfcp::Ie& ie : ies) {
        if (ie.value.empty()) {
            continue;
        }
        if (ie.type == IeType::forwarding_policy) {
            throw Rejection(Cause::invalid_forwarding_policy, ie.type, "names no known policy");
        }
        if (std::ranges::find(unsupported_ies, ie.type) != unsupported_ies.end()) {
            throw Rejection(Cause::service_not_supported, ie.type, "is not supported");
        }
    }
}

void read_rule(Pdr& pdr, const IeList& ies, Operation operation, ReadContext& context) {
    refuse_unsupported(ies);
    if (operation == Operation::create || ies.has(IeType::pdi)) {
        Pdi pdi = read_pdi(ies.mandatory<IeList>(IeType::pdi), context);
        if (operation == Operation::update) {
            complete_partial_pdi(pdi, pdr.pdi, context.dialect);
        }
        pdr.pdi = std::move(pdi);
    }
    // Sxa has no Precedence.
    pdr.precedence = ies.conditional<std::uint32_t>(IeType::precedence).value_or(pdr.precedence);
    ies.update(IeType::outer_header_removal, pdr.outer_header_removal);
    if (pdr.outer_header_removal && !pdr.outer_header_removal->removes_gtpu()) {
        throw Rejection(Cause::service_not_supported, IeType::outer_header_removal,
                        "names another header than GTP-U, which is not supported");
    }
    read_required(ies, IeType::far_id, operation, pdr.far_id, Cause::conditional_ie_missing);
    read_ids(ies, IeType::qer_id, pdr.qer_ids);
    read_ids(ies, IeType::urr_id, pdr.urr_ids);
}

void read_rule(Far& far, const IeList& ies, Operation operation, ReadContext& context) {
    refuse_unsupported(ies);
    read_required(ies, IeType::apply_action, operation, far.actions);
    check_actions(far.actions, context.dialect);
    const IeType parameters = operation == Operation::create ? IeType::forwarding_parameters
                                                             : IeType::update_forwarding_parameters;
    if (const auto forwarding = ies.conditional<IeList>(parameters)) {
        read_forwarding(far, *forwarding, operation);
    }
    if (far.actions.any(pfcp::action_forward) && !far.destination) {
        context.dialect.tolerate(Deviation::no_forwarding_parameters, Cause::conditional_ie_missing,
                                 parameters);
    }
    ies.update(IeType::bar_id, far.bar_id);
}

void read_rule(Qer& qer, const IeList& ies, Operation operation, ReadContext& /*context*/) {
    read_required(ies, IeType::gate_status, operation, qer.gates);
    ies.update(IeType::qfi, qer.qfi);
    ies.update(IeType::mbr, qer.mbr);
    ies.update(IeType::gbr, qer.gbr);
    ies.update(IeType::qer_correlation_id, qer.correlation_id);
    ies.update_optional(IeType::averaging_window, qer.averaging_window);
}

void read_rule(Urr& urr, const IeList& ies, Operation operation, ReadContext& /*context*/) {
    read_required(ies, IeType::measurement_method, operation, urr.method);
    read_required(ies, IeType::reporting_triggers, operation, urr.triggers);
    ies.update(IeType::measurement_information, urr.information);
    ies.update(IeType::measurement_period, urr.period);
    ies.update(IeType::volume_threshold, urr.volume_threshold);
    ies.update(IeType::volume_quota, urr.volume_quota);
    ies.update(IeType::time_threshold, urr.time_threshold);
    ies.update(IeType::time_quota, urr.time_quota);
    ies.update(IeType::quota_holding_time, urr.quota_holding_time);
    ies.update(IeType::quota_validity_time, urr.quota_validity_time);
    ies.update_optional(IeType::monitoring_time, urr.monitoring_time);
    ies.update(IeType::inactivity_detection_time, urr.inactivity_detection_time);
    ies.update(IeType::far_id, urr.quota_far_id);
    read_ids(ies, IeType::linked_urr_id, urr.linked_urr_ids);
}

void read_rule(Bar& bar, const IeList& ies, Operation /*operation*/, ReadContext& /*context*/) {
    ies.update(IeType::downlink_data_notification_delay, bar.notification_delay);
    ies.update(IeType::suggested_buffering_packets_count, bar.suggested_packet_count);
}

} // namespace weft::session
