#include "mobility/end_marker_relay.hpp"

#include "compiler/action.hpp"
#include "session/traffic_endpoints.hpp"

namespace weft::mobility {
namespace {

using session::Far;
using session::Pdr;
using slowpath::GtpuMessage;

// In the order of precedence.
std::vector<const Pdr*> pdrs_for(const GtpuMessage& marker, const session::Rules& rules) {
    std::vector<const Pdr*> pdrs;
    for (const Pdr& pdr : rules.pdrs) {
        if (pdr.pdi.tunnel && pdr.pdi.tunnel->teid == marker.teid &&
            (!marker.qfi || pdr.pdi.qfis == 0 || (pdr.pdi.qfis >> *marker.qfi & 1) != 0)) {
            pdrs.push_back(&pdr);
        }
    }
    // A PDR that names the flow has it, whatever else the tunnel carries.
    const auto takes_any_flow = [](const Pdr* pdr) { return pdr->pdi.qfis == 0; };
    if (marker.qfi && !std::ranges::all_of(pdrs, takes_any_flow)) {
        std::erase_if(pdrs, takes_any_flow);
    }
    std::ranges::sort(pdrs, {}, [](const Pdr* pdr) { return std::pair(pdr->precedence, pdr); });
    // A PDR without filters leaves nothing of the flow to those after it.
    const auto last = std::ranges::find_if(pdrs, [&](const Pdr* pdr) {
        return pdr->pdi.filters.empty() && pdr->pdi.ethernet_filters.empty() &&
               pdr->pdi.ue_addresses.empty() && (marker.qfi || pdr->pdi.qfis == 0);
    });
    pdrs.erase(last == pdrs.end() ? last : last + 1, pdrs.end());
    return pdrs;
}

// A tunnel from 5GS has QFIs, or an Interface Type that says so.
bool is_from_an_erab(const Pdr& pdr, const Far& far) {
    const std::uint8_t type = pdr.pdi.interface_type.value_or(pfcp::InterfaceType{}).value;
    return is_data_forwarding(pdr, far) && pdr.pdi.qfis == 0 &&
           type != pfcp::InterfaceType::n3_forwarding && type != pfcp::InterfaceType::n9_forwarding;
}

// As for data, except that a bare marker stays bare unless it comes from an E-RAB.
GtpuMessage as_relayed(const GtpuMessage& marker, const weft_rule& rule, const Pdr& pdr,
                       const Far& far) {
    const std::uint8_t qfi = rule.qfi & GTPU_QFI_MASK;
    GtpuMessage relayed{.pdu_type = (rule.flags & WEFT_RULE_UPLINK_CONTAINER) != 0
                                        ? std::uint8_t{GTPU_PDU_TYPE_UPLINK}
                                        : std::uint8_t{GTPU_PDU_TYPE_DOWNLINK},
                        .sequence = marker.sequence};
    if (marker.qfi && (rule.flags & WEFT_RULE_KEEP_CONTAINER) != 0) {
        relayed.pdu_type = marker.pdu_type;
        relayed.qfi = (rule.flags & WEFT_RULE_REMARK) != 0 ? qfi : *marker.qfi;
    } else if (rule.qfi != 0 && (marker.qfi || is_from_an_erab(pdr, far))) {
        relayed.qfi = qfi;
    }
    return relayed;
}

} // namespace

void EndMarkerRelay::take(const GtpuMessage& marker) const {
    session::Session* session = sessions.find(store.session_with_teid(marker.teid).value_or(0));
    if (session == nullptr) {
        drops.count(WEFT_DROP_stray_end_marker);
        return;
    }
    const auto expanded = session::with_plain_pdis(session->rules);
    const compiler::SessionView view(expanded ? *expanded : session->rules, environment);
    const std::vector<const Pdr*> pdrs = pdrs_for(marker, view.rules);
    for (const Pdr* pdr : pdrs) {
        if (const auto* urr = urr_with(view.rules, *pdr, pfcp::trigger::end_marker)) {
            usage.report(*session, urr->id, pfcp::trigger::end_marker, {});
            return;
        }
    }
    std::vector<RemoteTunnel> marked;
    for (const Pdr* pdr : pdrs) {
        const Far& far = view.far_of(*pdr);
        compiler::Program scratch;
        const weft_rule rule = compile_actions(*pdr, view, scratch).back().rule;
        if (rule.action != WEFT_ACTION_TUNNEL || leads_to_n19(far, view.rules)) {
            continue;
        }
        for (const RemoteTunnel& tunnel : tunnels_of(far, environment.addresses)) {
            if (!has_tunnel(marked, tunnel)) {
                marked.push_back(tunnel);
                end_markers.send(session->seid, tunnel, as_relayed(marker, rule, *pdr, far));
            }
        }
    }
    if (marked.empty()) {
        drops.count(pdrs.empty() ? WEFT_DROP_unmapped_qfi : WEFT_DROP_stray_end_marker);
    }
}

} // namespace weft::mobility
