#include "compiler/action.hpp"

#include "weft/drop_reasons.h"

namespace weft::compiler {
namespace {

using session::Far;
using session::Interface;
using session::is_n6_side;
using session::Pdr;

// Access to Access is forwarded downlink (TS 29.244 8.2.2).
bool is_uplink(Interface source, Interface destination) {
    return source == Interface::access ? destination != Interface::access
                                       : source == Interface::internal && is_n6_side(destination);
}

std::optional<weft_drop_reason> reason_to_drop(const Pdr& pdr, const Far& far,
                                               const session::Rules& rules) {
    const bool uplink = is_uplink(pdr.pdi.source, destination_of(pdr, far));
    for (const std::uint32_t id : pdr.qer_ids) {
        const pfcp::GateStatus& gates = rules.qers.at(id).gates;
        if (uplink ? gates.uplink_closed : gates.downlink_closed) {
            return WEFT_DROP_gate_closed;
        }
    }
    if (far.actions.any(pfcp::action_forward)) {
        return std::nullopt;
    }
    return far.actions.any(pfcp::action_drop) ? WEFT_DROP_far_drop : WEFT_DROP_far_buffer;
}

PathEnds path_to(const DualAddress& peer, const Pdr& pdr, const Far& far,
                 const session::TunnelAddresses& addresses) {
    const Interface destination = destination_of(pdr, far);
    for (const DualAddress* own :
         {&addresses.facing(destination, far.interface_type), &addresses.n3}) {
        for (const Family family : families) {
            const auto& local = own->of(family);
            const auto& remote = peer.of(family);
            if (local && remote) {
                return {*local, *remote};
            }
        }
    }
    throw pfcp::Rejection(pfcp::RuleId{pfcp::RuleType::far, far.id},
                          "no tunnel interface has an address of its peer's family");
}

void choose_container(weft_rule& rule, const Pdr& pdr, const Far& far, const SessionView& view) {
    const Interface destination = destination_of(pdr, far);
    if (destination == Interface::cp_function ||
        (far.interface_type && far.interface_type->is_eps())) {
        return;
    }
    const bool forwarding =
        (far.interface_type && far.interface_type->is_data_forwarding()) ||
        (pdr.pdi.source == Interface::access && destination == Interface::access);
    const bool deletes = pdr.outer_header_removal && pdr.outer_header_removal->deletes_container;
    const auto qfi = view.qfi_of(pdr);
    rule.flags |= (deletes ? 0 : WEFT_RULE_KEEP_CONTAINER) | (qfi ? WEFT_RULE_REMARK : 0);
    rule.flags |=
        pdr.pdi.source == Interface::access && !forwarding ? WEFT_RULE_UPLINK_CONTAINER : 0;
    // TS 29.281 5.2.2.7 wants a container on all of N3 and N9, but OAI gives downlink no QER, and
    // Open5GS none to its router advertisements.
    const bool needs_one = destination == Interface::access && !forwarding && !deletes;
    rule.qfi = qfi.value_or(needs_one ? view.default_qfi : 0);
}

} // namespace

weft_rule compile_action(const Pdr& pdr, const SessionView& view, Program& program) {
    const Far& far = view.far_of(pdr);
    const Interface destination = destination_of(pdr, far);
    const auto& header = far.outer_header_creation;
    weft_rule rule{};
    rule.classes = WEFT_CLASS_ANY;
    rule.flags = (view.is_pdu_session ? WEFT_RULE_PDU_SESSION : 0) |
                 (pdr.pdi.source == Interface::cp_function ? WEFT_RULE_FROM_CP : 0);
    if (const auto reason = reason_to_drop(pdr, far, view.rules)) {
        rule.action = WEFT_ACTION_DROP;
        rule.target = *reason;
    } else if (destination == Interface::internal) {
        rule.action = WEFT_ACTION_INTERNAL;
        rule.target = intern(program.groups, view.group_name(far.network_instance));
    } else if (header && !header->peer.empty()) {
        rule.action = WEFT_ACTION_TUNNEL;
        rule.target =
            intern(program.paths, path_to(header->peer, pdr, far, view.environment.addresses));
        rule.teid = header->teid;
        rule.tos =
            far.transport_marking ? far.transport_marking->value & far.transport_marking->mask : 0;
        choose_container(rule, pdr, far, view);
    } else if (is_n6_side(destination)) {
        rule.action = WEFT_ACTION_ROUTE;
        rule.target = view.n6_network(far.network_instance).index;
    } else {
        rule.action = WEFT_ACTION_DROP;
        rule.target = WEFT_DROP_no_tunnel;
    }
    return rule;
}

} // namespace weft::compiler
