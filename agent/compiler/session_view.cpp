#include "compiler/session_view.hpp"

#include <bit>

namespace weft::compiler {

using session::Far;
using session::Interface;
using session::is_n6_side;
using session::Pdr;

namespace {

bool guarantees(const session::Qer& qer) {
    return qer.gbr.value_or(pfcp::BitRate{}) != pfcp::BitRate{};
}

template <class T>
void make_unique(std::vector<T>& values) {
    std::ranges::sort(values);
    values.erase(std::ranges::unique(values).begin(), values.end());
}

} // namespace

SessionView::SessionView(const session::Rules& rules, const Environment& environment)
    : rules(rules), environment(environment), is_ethernet(rules.is_ethernet()) {
    for (const Pdr& pdr : rules.pdrs) {
        const Far& far = far_of(pdr);
        is_pdu_session = is_pdu_session || pdr.pdi.source == Interface::access ||
                         destination_of(pdr, far) == Interface::access;
        controls_multicast = controls_multicast || far.actions.any(pfcp::action_accept_multicast);
        proxies |= far.proxying.value_or(pfcp::Flags{}).bits & 0x03;
        note_names(pdr, far);
        const bool has_gbr = std::ranges::any_of(
            pdr.qer_ids, [&](std::uint32_t id) { return guarantees(rules.qers.at(id)); });
        for (const std::uint32_t id : pdr.qer_ids) {
            QerUse& use = qer_uses_[id];
            use.pdrs += &pdr == rules.pdrs.find(pdr.id) ? 1 : 0;
            use.by_non_gbr_flow = use.by_non_gbr_flow || !has_gbr;
        }
    }
    if (is_pdu_session) {
        collect_ue_prefixes();
        find_default_qfi();
    }
}

void SessionView::note_names(const Pdr& pdr, const Far& far) {
    const auto note = [this](Interface side, const std::optional<pfcp::DomainName>& name) {
        const pfcp::DomainName*& known = side == Interface::internal ? group_name_ : n6_name_;
        if (name && known == nullptr && (side == Interface::internal || is_n6_side(side))) {
            known = &*name;
        }
    };
    // Beside a tunnel, the name is the transport network's.
    if (!pdr.pdi.tunnel) {
        note(pdr.pdi.source, pdr.pdi.network_instance);
    }
    if (!far.has_tunnel()) {
        note(destination_of(pdr, far), far.network_instance);
    }
}

void SessionView::collect_ue_prefixes() {
    for (const Pdr& pdr : rules.pdrs) {
        for (const session::UeAddress& address : pdr.pdi.ue_addresses) {
            if ((pdr.pdi.source == Interface::access ||
                 is_destination(address, pdr, far_of(pdr))) &&
                !address.prefix.address.is_multicast() &&
                !(pdr.replication && pdr.replication->carries_on)) {
                ue_prefixes.push_back(address.prefix);
            }
        }
        ue_prefixes.insert(ue_prefixes.end(), pdr.pdi.framed_routes.begin(),
                           pdr.pdi.framed_routes.end());
    }
    make_unique(ue_prefixes);
}

// The default flow is the one whose uplink PDR comes last.
void SessionView::find_default_qfi() {
    const Pdr* last = nullptr;
    for (const Pdr& pdr : rules.pdrs) {
        const Interface destination = destination_of(pdr, far_of(pdr));
        if (pdr.pdi.source != Interface::access || destination == Interface::cp_function ||
            is_data_forwarding(pdr, far_of(pdr)) || far_of(pdr).controls_multicast()) {
            continue;
        }
        if (pdr.pdi.qfis == 0) {
            return;
        }
        if (last == nullptr || pdr.precedence > last->precedence) {
            last = &pdr;
        }
    }
    if (last != nullptr && std::has_single_bit(last->pdi.qfis)) {
        default_qfi = static_cast<std::uint8_t>(std::countr_zero(last->pdi.qfis));
    }
}

std::vector<std::uint32_t> SessionView::teids_from(Interface source) const {
    std::vector<std::uint32_t> teids;
    for (const Pdr& pdr : rules.pdrs) {
        if (pdr.pdi.tunnel && pdr.pdi.source == source && !is_data_forwarding(pdr, far_of(pdr))) {
            teids.push_back(pdr.pdi.tunnel->teid);
        }
    }
    make_unique(teids);
    return teids;
}

std::string SessionView::n6_name() const {
    return n6_name_ != nullptr ? n6_name_->text : rules.dnn.value_or(pfcp::DomainName{}).text;
}

N6Network SessionView::n6_network(const std::optional<pfcp::DomainName>& name) const {
    const auto found = environment.networks.find(name ? name->text : n6_name());
    return found != environment.networks.end() ? found->second : N6Network{};
}

std::string SessionView::group_name(const std::optional<pfcp::DomainName>& name) const {
    if (name) {
        return name->text;
    }
    return group_name_ != nullptr ? group_name_->text : std::string();
}

const session::Qer*
SessionView::most_specific_qer(const Pdr& pdr,
                               const std::function<bool(const session::Qer&)>& test) const {
    const session::Qer* best = nullptr;
    for (const std::uint32_t id : pdr.qer_ids) {
        const session::Qer& qer = rules.qers.at(id);
        if (test(qer) && (best == nullptr || qer_uses_.at(id).pdrs < qer_uses_.at(best->id).pdrs)) {
            best = &qer;
        }
    }
    return best;
}

bool SessionView::is_shared_with_non_gbr_flows(const session::Qer& qer) const {
    return !guarantees(qer) && (qer.correlation_id || qer_uses_.at(qer.id).by_non_gbr_flow);
}

std::optional<std::uint8_t> SessionView::qfi_of(const Pdr& pdr) const {
    const auto value_of = [](const session::Qer& qer) {
        return qer.qfi.value_or(pfcp::Qfi{}).value;
    };
    const session::Qer* qer = most_specific_qer(pdr, value_of);
    return qer != nullptr ? std::optional(value_of(*qer)) : std::nullopt;
}

} // namespace weft::compiler
