#include "smf/session_shapes.hpp"

namespace weft::lab {
namespace {

constexpr std::uint64_t report_every_octets = std::uint64_t{1} << 40;

QerSpec qer_of(const Subscriber& subscriber, std::uint32_t id, std::optional<std::uint8_t> qfi) {
    return {.id = id, .qfi = qfi, .mbr = pfcp::BitRate{subscriber.mbr_kbit, subscriber.mbr_kbit}};
}

UrrSpec urr_of(const Subscriber& subscriber, std::uint32_t id) {
    return {.id = id, .volume_threshold = report_every_octets, .period = subscriber.report_period};
}

// The caller creates QERs and URRs beyond the first.
RuleIes session_towards(const Subscriber& subscriber, Interface side, const std::string& network,
                        const std::vector<std::uint32_t>& qers = {1},
                        const std::vector<std::uint32_t>& urrs = {1}) {
    const bool is_ethernet = subscriber.addresses.empty();
    const auto ue = [&](const pfcp::UeIpAddress& address) {
        return is_ethernet ? std::vector<pfcp::UeIpAddress>() : std::vector{address};
    };
    RuleIes rules;
    rules
        .create(PdrSpec{.id = uplink_pdr,
                        .tunnel = subscriber.uplink,
                        .ue = ue(from_ue(subscriber.addresses)),
                        .far = 1,
                        .qers = qers,
                        .urrs = urrs})
        .create(PdrSpec{.id = 2,
                        .source = side,
                        .network = network,
                        .ue = ue(to_ue(subscriber.addresses)),
                        .learns = is_ethernet,
                        .far = 2,
                        .qers = qers,
                        .urrs = urrs})
        .create(FarSpec{.id = 1, .destination = side, .network = network})
        .create(FarSpec{.id = 2, .destination = Interface::access, .tunnel = subscriber.downlink})
        .create(qer_of(subscriber, 1, default_qfi))
        .create(urr_of(subscriber, 1));
    return rules;
}

} // namespace

RuleIes plain_session(const Subscriber& subscriber) {
    return session_towards(subscriber, Interface::core, "internet");
}

RuleIes free5gc_session(const Subscriber& subscriber) {
    return session_towards(subscriber, Interface::core, "internet", {1, 2}, {1, 2, 3})
        .create(qer_of(subscriber, 2, std::nullopt))
        .create(urr_of(subscriber, 2))
        .create(urr_of(subscriber, 3));
}

RuleIes filtered_session(const Subscriber& subscriber, const std::vector<std::string>& flows,
                         std::uint8_t qfi) {
    std::vector<pfcp::SdfFilter> filters;
    filters.reserve(flows.size());
    for (const std::string& flow : flows) {
        filters.push_back({.flow_description = flow});
    }
    return plain_session(subscriber)
        .create(PdrSpec{.id = 3,
                        .precedence = 10,
                        .tunnel = subscriber.uplink,
                        .ue = {from_ue(subscriber.addresses)},
                        .filters = filters,
                        .far = 1,
                        .qers = {1, 2},
                        .urrs = {1}})
        .create(PdrSpec{.id = 4,
                        .precedence = 10,
                        .source = Interface::core,
                        .network = "internet",
                        .ue = {to_ue(subscriber.addresses)},
                        .filters = filters,
                        .far = 2,
                        .qers = {1, 2},
                        .urrs = {1}})
        .create(QerSpec{.id = 2, .qfi = qfi});
}

RuleIes member_session(const Subscriber& subscriber, const std::string& group) {
    RuleIes rules = session_towards(subscriber, Interface::internal, group);
    if (subscriber.addresses.empty()) {
        return rules.for_ethernet();
    }
    return rules.create(PdrSpec{.id = 3,
                                .source = Interface::internal,
                                .network = group,
                                .filters = {{"permit out ip from any to 255.255.255.255"},
                                            {"permit out ip from any to ff02::1"}},
                                .replication = not_from_ue | carry_on,
                                .far = 2,
                                .qers = {1},
                                .urrs = {1}});
}

RuleIes n19_session(const std::string& group, const pfcp::FTeid& local, const RemoteTunnel& peer) {
    const pfcp::InterfaceType n19{pfcp::InterfaceType::n19};
    return RuleIes()
        .for_ethernet()
        .create(PdrSpec{.id = uplink_pdr, .source = Interface::core, .tunnel = local, .far = 1})
        .create(PdrSpec{.id = 2,
                        .source = Interface::internal,
                        .network = group,
                        .learns = true,
                        .replication = not_from_n19,
                        .far = 2})
        .create(FarSpec{.id = 1,
                        .destination = Interface::internal,
                        .network = group,
                        .indications = n19_indication})
        .create(FarSpec{.id = 2, .tunnel = peer, .interface_type = n19});
}

RuleIes relay_session(const Subscriber& subscriber) {
    return RuleIes()
        .create(PdrSpec{.id = uplink_pdr,
                        .source = Interface::core,
                        .tunnel = subscriber.uplink,
                        .far = 1,
                        .qers = {1},
                        .urrs = {1}})
        .create(FarSpec{.id = 1, .destination = Interface::access, .tunnel = subscriber.downlink})
        .create(qer_of(subscriber, 1, default_qfi))
        .create(urr_of(subscriber, 1));
}

RuleIes offloaded_flow(const Subscriber& subscriber, const std::string& flow_description,
                       std::uint8_t qfi, const RemoteTunnel& node) {
    const std::uint16_t id = offloaded_rule(qfi);
    RuleIes rules;
    rules
        .create(PdrSpec{.id = id,
                        .precedence = qfi,
                        .source = Interface::core,
                        .network = "internet",
                        .ue = {to_ue(subscriber.addresses)},
                        .filters = {{.flow_description = flow_description}},
                        .far = id,
                        .qers = {1, id},
                        .urrs = {1}})
        .create(FarSpec{.id = id, .destination = Interface::access, .tunnel = node})
        .create(QerSpec{.id = id, .qfi = qfi});
    return rules;
}

} // namespace weft::lab
