#include "smf/session_shapes.hpp"

namespace weft::lab {
namespace {

constexpr std::uint64_t mbr_kbit = 100'000'000;
constexpr std::uint64_t report_every_octets = std::uint64_t{1} << 40;

RuleIes session_towards(const Subscriber& subscriber, Interface side, const std::string& network) {
    RuleIes rules;
    rules
        .create(PdrSpec{.id = uplink_pdr,
                        .tunnel = subscriber.uplink,
                        .ue = {from_ue(subscriber.addresses)},
                        .far = 1,
                        .qers = {1},
                        .urrs = {1}})
        .create(PdrSpec{.id = 2,
                        .source = side,
                        .network = network,
                        .ue = {to_ue(subscriber.addresses)},
                        .far = 2,
                        .qers = {1},
                        .urrs = {1}})
        .create(FarSpec{.id = 1, .destination = side, .network = network})
        .create(FarSpec{.id = 2, .destination = Interface::access, .tunnel = subscriber.downlink})
        .create(QerSpec{.id = 1, .qfi = default_qfi, .mbr = pfcp::BitRate{mbr_kbit, mbr_kbit}})
        .create(UrrSpec{.id = 1, .volume_threshold = report_every_octets});
    return rules;
}

} // namespace

RuleIes plain_session(const Subscriber& subscriber) {
    return session_towards(subscriber, Interface::core, "internet");
}

RuleIes member_session(const Subscriber& subscriber, const std::string& group) {
    return session_towards(subscriber, Interface::internal, group);
}

RuleIes offloaded_flow(const Subscriber& subscriber, const std::string& flow_description,
                       std::uint8_t qfi, const RemoteTunnel& node) {
    const std::uint16_t id = 100 + qfi;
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
