#include "session/rule_reader.hpp"

#include <bit>

#include "session/pdi_reader.hpp"
#include "session/predefined_rules.hpp"

namespace weft::session {
namespace {

using pfcp::Cause;
using pfcp::IeList;
using pfcp::IeType;
using pfcp::Rejection;

constexpr std::array unsupported_ies{
    IeType::activation_time,    IeType::aggregated_urrs,       IeType::create_mar,
    IeType::deactivation_time,  IeType::dl_flow_level_marking, IeType::event_quota,
    IeType::event_threshold,    IeType::header_enrichment,     IeType::mar_id,
    IeType::packet_rate_status, IeType::redirect_information,  IeType::time_quota_mechanism,
};

void read_activations(Pdr& pdr, const IeList& ies) {
    for (const auto& name : ies.all<pfcp::Name>(IeType::deactivate_predefined_rules)) {
        std::erase(pdr.activated, name.text);
    }
    for (const auto& name : ies.all<pfcp::Name>(IeType::activate_predefined_rules)) {
        if (std::ranges::count(pdr.activated, name.text) == 0) {
            pdr.activated.push_back(name.text);
        }
        check_length(pdr.activated, IeType::activate_predefined_rules, max_activations);
    }
}

void check_actions(pfcp::Flags& actions, Dialect& dialect) {
    constexpr std::uint32_t exclusive = pfcp::action_drop | pfcp::action_forward |
                                        pfcp::action_buffer | pfcp::action_accept_multicast |
                                        pfcp::action_deny_multicast;
    if (actions.any(pfcp::action_mbs)) {
        throw Rejection(Cause::service_not_supported, IeType::apply_action,
                        "asks for MBS, which is not supported");
    }
    if (actions.bits == pfcp::action_duplicate) {
        actions.bits |= pfcp::action_drop; // the duplicates are all that is sent
    }
    if (!actions.any(exclusive) && actions.any(pfcp::action_notify_cp)) {
        dialect.tolerate(Deviation::notify_without_buffering, Cause::mandatory_ie_incorrect,
                         IeType::apply_action);
        actions.bits |= pfcp::action_buffer;
    }
    if (!std::has_single_bit(actions.bits & exclusive)) {
        throw Rejection(Cause::mandatory_ie_incorrect, IeType::apply_action,
                        "must have exactly one of DROP, FORW, BUFF, IPMA and IPMD");
    }
}

// The IEs that Forwarding and Duplicating Parameters share.
template <class Way>
void read_way(Way& way, const IeList& ies, bool needs_destination) {
    refuse_unsupported(ies);
    if (needs_destination || ies.has(IeType::destination_interface)) {
        way.destination =
            ies.mandatory<pfcp::DestinationInterface>(IeType::destination_interface).value;
    }
    if (way.destination == Interface::li_function) {
        throw Rejection(Cause::service_not_supported, IeType::destination_interface,
                        "is the LI function, which is not supported");
    }
    ies.update(IeType::transport_level_marking, way.transport_marking);
    ies.update(IeType::outer_header_creation, way.outer_header_creation);
    if (way.outer_header_creation && way.outer_header_creation->has_other_header) {
        throw Rejection(Cause::service_not_supported, IeType::outer_header_creation,
                        "asks for a UDP or IP header, which is not supported");
    }
}

void read_forwarding(Far& far, const IeList& ies, Operation operation) {
    read_way(far, ies, operation == Operation::create);
    ies.update(IeType::interface_type, far.interface_type);
    ies.update(IeType::network_instance, far.network_instance);
    ies.update(IeType::proxying, far.proxying);
}

void read_redundancy(Far& far, const IeList& ies) {
    constexpr IeType type = IeType::redundant_transmission_forwarding_parameters;
    if (const auto ie = ies.find(type); ie && ie->value.empty()) {
        far.redundant_header.clear();
    } else if (ie) {
        far.redundant_header = {
            ie->as<IeList>().mandatory<pfcp::OuterHeaderCreation>(IeType::outer_header_creation)};
        if (far.redundant_header.front().peer.empty()) {
            throw Rejection(Cause::mandatory_ie_incorrect, type, "names no GTP-U tunnel");
        }
    }
    if (far.actions.any(pfcp::action_duplicate_for_redundancy) &&
        far.actions.any(pfcp::action_forward) && far.redundant_header.empty()) {
        throw Rejection(Cause::conditional_ie_missing, type, "is missing");
    }
}

// They have no IDs, so an update replaces them all.
void read_duplicates(Far& far, const IeList& ies, IeType type) {
    if (ies.has(type)) {
        far.duplicates.clear();
    }
    for (const IeList& parameters : ies.all<IeList>(type)) {
        if (parameters.begin() != IeList::end()) {
            read_way(far.duplicates.emplace_back(), parameters,
                     type == IeType::duplicating_parameters);
        }
    }
    check_length(far.duplicates, type);
    if (far.actions.any(pfcp::action_duplicate) && far.duplicates.empty()) {
        throw Rejection(Cause::conditional_ie_missing, type, "is missing");
    }
}

} // namespace

void read_ids(const IeList& ies, IeType type, std::vector<std::uint32_t>& ids) {
    ies.update(type, ids);
    check_length(ids, type);
    std::ranges::sort(ids);
    ids.erase(std::ranges::unique(ids).begin(), ids.end());
}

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
        const auto stated = ies.mandatory<IeList>(IeType::pdi);
        Pdi pdi = read_pdi(stated, context);
        if (operation == Operation::update) {
            complete_partial_pdi(pdi, stated, pdr.pdi, context.dialect);
        }
        keep_allocated_addresses(pdi, pdr.pdi);
        pdr.pdi = std::move(pdi);
    }
    // Sxa has no Precedence.
    pdr.precedence = ies.conditional<std::uint32_t>(IeType::precedence).value_or(pdr.precedence);
    ies.update(IeType::outer_header_removal, pdr.outer_header_removal);
    if (pdr.outer_header_removal && !pdr.outer_header_removal->removes_gtpu() &&
        pdr.outer_header_removal->tags() == 0) {
        throw Rejection(Cause::service_not_supported, IeType::outer_header_removal,
                        "names a UDP or IP header, which is not supported");
    }
    read_activations(pdr, ies);
    if (ies.has(IeType::far_id) || (operation == Operation::create && pdr.activated.empty())) {
        pdr.far_id = ies.mandatory<std::uint32_t>(IeType::far_id, Cause::conditional_ie_missing);
    }
    pdr.states_far = ies.has(IeType::far_id) || (operation == Operation::update && pdr.states_far);
    read_ids(ies, IeType::qer_id, pdr.qer_ids);
    read_ids(ies, IeType::urr_id, pdr.urr_ids);
    if (const auto flags = ies.conditional<std::uint8_t>(IeType::carry_on_information)) {
        pdr.replication = {.not_from_ue = pfcp::bit(*flags, 1),
                           .carries_on = pfcp::bit(*flags, 4),
                           .skipped_origins = static_cast<std::uint8_t>(*flags >> 1 & 0x03)};
    }
    if (ies.has(IeType::ip_multicast_addressing_info)) {
        pdr.controlled_groups = read_multicast_info(ies);
    }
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
    read_redundancy(far, ies);
    read_duplicates(far, ies,
                    operation == Operation::create ? IeType::duplicating_parameters
                                                   : IeType::update_duplicating_parameters);
}

void read_rule(Qer& qer, const IeList& ies, Operation operation, ReadContext& /*context*/) {
    refuse_unsupported(ies);
    read_required(ies, IeType::gate_status, operation, qer.gates);
    ies.update(IeType::qfi, qer.qfi);
    ies.update(IeType::mbr, qer.mbr);
    ies.update(IeType::gbr, qer.gbr);
    ies.update(IeType::qer_correlation_id, qer.correlation_id);
    ies.update_optional(IeType::averaging_window, qer.averaging_window);
    ies.update(IeType::packet_rate, qer.packet_rate);
    ies.update(IeType::paging_policy_indicator, qer.paging_policy);
    if (const auto rqi = ies.find(IeType::rqi)) {
        qer.is_reflective = !rqi->value.empty() && pfcp::bit(rqi->as<std::uint8_t>(), 1);
    }
}

void read_rule(Bar& bar, const IeList& ies, Operation /*operation*/, ReadContext& /*context*/) {
    ies.update(IeType::downlink_data_notification_delay, bar.notification_delay);
    ies.update(IeType::suggested_buffering_packets_count, bar.suggested_packet_count);
}

} // namespace weft::session
