#include "smf/interworking_session.hpp"

namespace weft::lab {
namespace {

// TS 29.244 8.2.118
constexpr pfcp::InterfaceType s5_s8{pfcp::InterfaceType::s5_s8};
constexpr pfcp::InterfaceType n3{pfcp::InterfaceType::n3};
constexpr pfcp::InterfaceType sgw_forwarding{10};
constexpr pfcp::InterfaceType n3_forwarding{14};

// Of plain_session().
constexpr std::uint32_t uplink_far = 1;
constexpr std::uint16_t default_downlink = 2; // PDR and FAR
constexpr std::uint32_t default_qer = 1;

// The downlink PDR and the QER of a flow.
std::uint16_t flow_rule(std::uint8_t qfi) {
    return qfi == default_qfi ? default_downlink : 100 + qfi;
}

std::uint32_t qer_of(std::uint8_t qfi) {
    return qfi == default_qfi ? default_qer : flow_rule(qfi);
}

// The uplink PDR and the downlink FAR of a bearer. Its Traffic Endpoint's ID is the EBI.
std::uint16_t bearer_rule(std::uint8_t ebi) {
    return 200 + ebi;
}

// The PDR and FAR of a bearer's forwarded data.
std::uint16_t forwarding_rule(std::uint8_t ebi) {
    return 300 + ebi;
}

} // namespace

InterworkingSession::InterworkingSession(Smf& smf, EbiAllocator& amf, const Subscriber& subscriber)
    : smf_(smf), amf_(amf), subscriber_(subscriber),
      session_(smf.establish(plain_session(subscriber))) {}

FarSpec InterworkingSession::to_gnb(std::uint32_t id) const {
    return {.id = id,
            .destination = Interface::access,
            .tunnel = subscriber_.downlink,
            .interface_type = n3};
}

std::optional<std::uint8_t> InterworkingSession::add_bearer(const Arp& arp,
                                                            const std::vector<QosFlow>& flows) {
    const auto ebi = amf_.assign(arp, std::bind_front(&InterworkingSession::revoke, this));
    const std::uint32_t far = ebi ? bearer_rule(*ebi) : default_downlink;
    RuleIes rules;
    for (const QosFlow& flow : flows) {
        if (flow.qfi == default_qfi) {
            rules.point_pdr(default_downlink, far);
        } else {
            rules.create(QerSpec{.id = qer_of(flow.qfi), .qfi = flow.qfi})
                .create(PdrSpec{.id = flow_rule(flow.qfi),
                                .precedence = flow.qfi,
                                .source = Interface::core,
                                .ue = {to_ue(subscriber_.addresses)},
                                .filters = {{flow.flow_description}},
                                .far = far,
                                .qers = {default_qer, qer_of(flow.qfi)}});
        }
        if (ebi) {
            qfis_[*ebi].push_back(flow.qfi);
        }
    }
    if (ebi) {
        rules.create(EndpointSpec{*ebi, chosen_by_upf(*ebi), s5_s8})
            .create(PdrSpec{
                .id = bearer_rule(*ebi), .endpoint = ebi, .far = uplink_far, .qers = {default_qer}})
            .create(to_gnb(far));
    }
    smf_.modify(session_, rules);
    return ebi;
}

void InterworkingSession::revoke(std::uint8_t ebi) {
    RuleIes rules;
    for (const std::uint8_t qfi : qfis_.at(ebi)) {
        rules.point_pdr(flow_rule(qfi), default_downlink);
    }
    smf_.modify(session_, rules.remove_endpoint(ebi).remove_far(bearer_rule(ebi)));
    qfis_.erase(ebi);
}

pfcp::FTeid InterworkingSession::forward_to_eps(const ByBearer<RemoteTunnel>& sgw) {
    RuleIes rules;
    for (const auto& [ebi, tunnel] : sgw) {
        const std::uint16_t id = forwarding_rule(ebi);
        rules
            .create(PdrSpec{.id = id,
                            .tunnel = chosen_by_upf(100),
                            .interface_type = n3_forwarding,
                            .qfis = qfis_.at(ebi),
                            .deletes_container = true,
                            .far = id})
            .create(FarSpec{.id = id,
                            .destination = Interface::access,
                            .tunnel = tunnel,
                            .interface_type = sgw_forwarding});
        forwarding_removal_.remove_pdr(id).remove_far(id);
    }
    smf_.modify(session_, rules);
    return session_.tunnels.at(forwarding_rule(sgw.begin()->first));
}

ByBearer<pfcp::FTeid> InterworkingSession::forward_to_5gs(const RemoteTunnel& gnb) {
    const std::uint32_t far = forwarding_rule(0);
    RuleIes rules;
    rules.create(FarSpec{.id = far,
                         .destination = Interface::access,
                         .tunnel = gnb,
                         .interface_type = n3_forwarding});
    forwarding_removal_.remove_far(far);
    for (const auto& [ebi, qfis] : qfis_) {
        rules.create(PdrSpec{.id = forwarding_rule(ebi),
                             .tunnel = chosen_by_upf(100 + ebi),
                             .interface_type = sgw_forwarding,
                             .far = far,
                             .qers = {qer_of(qfis.front())}});
        forwarding_removal_.remove_pdr(forwarding_rule(ebi));
    }
    smf_.modify(session_, rules);
    ByBearer<pfcp::FTeid> tunnels;
    for (const auto& [ebi, qfis] : qfis_) {
        tunnels[ebi] = session_.tunnels.at(forwarding_rule(ebi));
    }
    return tunnels;
}

void InterworkingSession::end_forwarding() {
    smf_.modify(session_, std::exchange(forwarding_removal_, {}));
}

void InterworkingSession::move_to_eps(const ByBearer<RemoteTunnel>& sgw) {
    RuleIes rules;
    rules.update(FarSpec{
        .id = default_downlink, .actions = pfcp::action_drop, .destination = Interface::access});
    for (const auto& [ebi, tunnel] : sgw) {
        rules.update(FarSpec{.id = bearer_rule(ebi),
                             .destination = Interface::access,
                             .tunnel = tunnel,
                             .interface_type = s5_s8,
                             .sends_end_marker = true});
    }
    smf_.modify(session_, rules);
}

void InterworkingSession::move_to_5gs(const RemoteTunnel& gnb) {
    subscriber_.downlink = gnb;
    RuleIes rules;
    rules.update(to_gnb(default_downlink));
    for (const auto& [ebi, qfis] : qfis_) {
        FarSpec far = to_gnb(bearer_rule(ebi));
        far.sends_end_marker = true;
        rules.update(far);
    }
    smf_.modify(session_, rules);
}

} // namespace weft::lab
