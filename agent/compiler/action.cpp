#include "compiler/action.hpp"

#include <arpa/inet.h>

#include "compiler/enforcement.hpp"
#include "weft/drop_reasons.h"
#include "weft/gtpu.h"

namespace weft::compiler {
namespace {

using session::Far;
using session::Interface;
using session::is_n6_side;
using session::Pdr;

std::optional<weft_drop_reason> reason_to_drop(const Pdr& pdr, const Far& far,
                                               const session::Rules& rules) {
    const bool uplink = is_uplink(pdr, far);
    for (const std::uint32_t id : pdr.qer_ids) {
        const pfcp::GateStatus& gates = rules.qers.at(id).gates;
        if (uplink ? gates.uplink_closed : gates.downlink_closed) {
            return WEFT_DROP_gate_closed;
        }
    }
    return far.actions.any(pfcp::action_drop) ? std::optional(WEFT_DROP_far_drop) : std::nullopt;
}

PathEnds path_to(const DualAddress& peer, const Pdr& pdr, const Far& far,
                 const session::TunnelAddresses& addresses) {
    const auto ends = addresses.path_to(peer, destination_of(pdr, far), far.interface_type);
    if (!ends) {
        throw pfcp::Rejection(pfcp::RuleId{pfcp::RuleType::far, far.id},
                              "no tunnel interface has an address of its peer's family");
    }
    return *ends;
}

void choose_container(weft_rule& rule, const Pdr& pdr, const Far& far, const SessionView& view) {
    const Interface destination = destination_of(pdr, far);
    if (destination == Interface::cp_function ||
        (far.interface_type && far.interface_type->is_eps())) {
        return;
    }
    const bool forwarding = is_data_forwarding(pdr, far);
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

weft_tagging tagging_of(const Pdr& pdr, const Far& far) {
    constexpr std::uint32_t service_tpid = 0x88a8;
    constexpr std::uint32_t customer_tpid = 0x8100;
    const auto header = far.outer_header_creation.value_or(pfcp::OuterHeaderCreation{});
    weft_tagging tagging{.removals =
                             pdr.outer_header_removal.value_or(pfcp::OuterHeaderRemoval{}).tags()};
    for (const auto& [tag, tpid] :
         {std::pair(header.s_tag, service_tpid), {header.c_tag, customer_tpid}}) {
        if (tag) {
            tagging.inserted[tagging.insertions++] = htonl(tpid << 16 | tag->control);
        }
    }
    return tagging;
}

weft_rule compile_action(const Pdr& pdr, const Far& far, const SessionView& view,
                         Program& program) {
    const Interface destination = destination_of(pdr, far);
    const auto& header = far.outer_header_creation;
    weft_rule rule{};
    rule.classes = view.is_ethernet ? WEFT_CLASS_ETHERNET : WEFT_CLASS_ANY;
    rule.tagging = tagging_of(pdr, far);
    if (!view.is_ethernet && (rule.tagging.insertions > 0 || rule.tagging.removals > 0)) {
        throw pfcp::Rejection(pfcp::RuleId{pfcp::RuleType::pdr, pdr.id},
                              "only an Ethernet session has VLAN tags");
    }
    rule.flags = (view.is_pdu_session ? WEFT_RULE_PDU_SESSION : 0) |
                 (pdr.pdi.source == Interface::cp_function ? WEFT_RULE_FROM_CP : 0);
    if (const auto reason = reason_to_drop(pdr, far, view.rules)) {
        rule.action = WEFT_ACTION_DROP;
        rule.target = *reason;
    } else if (far.actions.any(pfcp::action_buffer)) {
        rule.action = WEFT_ACTION_BUFFER;
    } else if (far.controls_multicast()) {
        rule.action = WEFT_ACTION_MEMBERSHIP;
    } else if (destination == Interface::internal) {
        rule.action = WEFT_ACTION_INTERNAL;
        rule.origin = header ? header->indications : 0;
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

// Carry-on makes sense only where other sessions' PDRs are looked for too.
void add_replication(weft_pdr& record, const Pdr& pdr) {
    if (!pdr.replication || pdr.pdi.tunnel || pdr.pdi.source == Interface::access ||
        record.rule.action == WEFT_ACTION_INTERNAL) {
        return;
    }
    record.rule.skipped_origins = pdr.replication->skipped_origins;
    record.copying |= pdr.replication->carries_on ? WEFT_COPY_ONE_TO_MANY | WEFT_COPY_CARRY_ON : 0;
}

// RQI and PPI exist only in a downlink container (TS 38.415 5.5.2.1).
void add_marking(weft_pdr& record, const Pdr& pdr, const SessionView& view) {
    weft_rule& rule = record.rule;
    if (rule.action != WEFT_ACTION_TUNNEL || rule.qfi == 0 ||
        (rule.flags & WEFT_RULE_UPLINK_CONTAINER) != 0) {
        return;
    }
    if (view.most_specific_qer(pdr, &session::Qer::is_reflective) != nullptr) {
        rule.qfi |= GTPU_RQI;
    }
    if (const auto* qer = view.most_specific_qer(
            pdr, [](const session::Qer& one) { return one.paging_policy.has_value(); })) {
        record.has_paging_policy = 1;
        record.paging_policy = qer->paging_policy.value_or(0) & 0x07;
    }
}

void add_redundancy(weft_pdr& record, const Pdr& pdr, const Far& far, const SessionView& view,
                    Program& program) {
    if (far.actions.any(pfcp::action_eliminate_duplicates) &&
        record.rule.action != WEFT_ACTION_DROP) {
        record.redundancy |= WEFT_ELIMINATE;
    }
    if (far.actions.any(pfcp::action_duplicate_for_redundancy) &&
        record.rule.action == WEFT_ACTION_TUNNEL) {
        if (record.rule.qfi == 0 && !pdr.pdi.tunnel) {
            throw pfcp::Rejection(pfcp::RuleId{pfcp::RuleType::pdr, pdr.id},
                                  "redundant packets are numbered by QoS flow, but it has no QFI");
        }
        const pfcp::OuterHeaderCreation& header = far.redundant_header.front();
        record.redundancy |= WEFT_DUPLICATE;
        record.twin_teid = header.teid;
        record.twin_path =
            intern(program.paths, path_to(header.peer, pdr, far, view.environment.addresses));
    }
}

void add_records(std::vector<weft_pdr>& records, const Pdr& pdr, const Far& far,
                 std::uint32_t spent_quota, const SessionView& view, Program& program) {
    const auto add = [&](const Far& way, std::uint8_t copying) {
        records.push_back({.rule = compile_action(pdr, way, view, program),
                           .qfis = any_qfi,
                           .id = pdr.id,
                           .copying = copying,
                           .spent_quota = spent_quota});
        add_marking(records.back(), pdr, view);
        add_replication(records.back(), pdr);
    };
    if (!far.actions.any(pfcp::action_duplicate)) {
        add(far, 0);
        add_redundancy(records.back(), pdr, far, view, program);
    } else {
        if (pdr.pdi.source != Interface::internal) {
            throw pfcp::Rejection(pfcp::RuleId{pfcp::RuleType::pdr, pdr.id},
                                  "only a PDR on 5G VN internal can duplicate");
        }
        for (const session::Duplicate& duplicate : far.duplicates) {
            add(far_for(duplicate, far), WEFT_COPY_ONE_TO_MANY | WEFT_COPY_CARRY_ON);
        }
        // Towards N19 peers, Forwarding Parameters without a tunnel do not mean N6 as well.
        const bool is_for_n6 =
            far.interface_type && far.interface_type->value == pfcp::InterfaceType::n6;
        if (!far.actions.any(pfcp::action_drop) &&
            (far.has_tunnel() || is_for_n6 || !far.actions.any(pfcp::action_forward))) {
            add(far, WEFT_COPY_ONE_TO_MANY);
        }
    }
    if (records.back().rule.action == WEFT_ACTION_INTERNAL) {
        records.back().proxies = view.proxies;
        program.entered_group = program.entered_group.value_or(records.back().rule.target);
    }
}

} // namespace

std::vector<weft_pdr> compile_actions(const Pdr& pdr, const SessionView& view, Program& program) {
    std::vector<weft_pdr> records;
    for (const std::uint32_t id : pdr.urr_ids) {
        if (const session::Urr& urr = view.rules.urrs.at(id); urr.has_quota() && urr.quota_far_id) {
            Far far = view.rules.fars.at(*urr.quota_far_id);
            // Both directions may share it. A member's downlink cannot enter its group again.
            if (pdr.pdi.source == Interface::internal && far.destination == Interface::internal &&
                far.actions.any(pfcp::action_forward)) {
                far.actions = {pfcp::action_drop};
            }
            add_records(records, pdr, far, quota_of(urr, program) + 1, view, program);
        }
    }
    add_records(records, pdr, view.far_of(pdr), 0, view, program);
    return records;
}

} // namespace weft::compiler
