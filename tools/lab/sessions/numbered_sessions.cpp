#include "sessions/numbered_sessions.hpp"

#include <limits>

#include "base/error.hpp"
#include "base/text.hpp"
#include "smf/session_shapes.hpp"

namespace weft::lab {
namespace {

constexpr std::uint16_t offloaded_port = 4001; // as in tools/trex/traffic.py
constexpr std::uint8_t offloaded_qfi = 2;

IpAddress ipv4_address(std::string_view flag, const std::string& text) {
    const IpAddress address = unicast_address(flag, text);
    if (!address.is_ipv4()) {
        fail("{}: '{}' is not IPv4, as the profiles' packets are", flag, text);
    }
    return address;
}

} // namespace

IpAddress unicast_address(std::string_view flag, const std::string& text) {
    const auto address = IpAddress::parse(text);
    if (!address || address->is_unspecified() || address->is_multicast()) {
        fail("{}: '{}' is not a unicast address", flag, printable(text));
    }
    return *address;
}

NumberedSessions::NumberedSessions(const SessionsOptions& options)
    : kind_(options.kind), count_(options.count), first_teid_(options.first_teid),
      first_ue_(ipv4_address("--first-ue", options.first_ue)),
      n3_(ipv4_address("--n3", options.n3)), gnb_(ipv4_address("--gnb", options.gnb)) {
    if ((kind_ == "split") != options.secondary_gnb.has_value()) {
        fail("split sessions need --secondary-gnb, and no others take it");
    }
    if (options.secondary_gnb) {
        secondary_gnb_ = ipv4_address("--secondary-gnb", *options.secondary_gnb);
    }
    if (first_teid_ == 0 || count_ - 1 > std::numeric_limits<std::uint32_t>::max() - first_teid_) {
        fail("--first-teid: {} TEIDs from {} do not all lie in 1 to 4294967295", count_,
             first_teid_);
    }
    if ((first_ue_ + (count_ - 1)).is_multicast()) {
        fail("--first-ue: {} addresses from {} are not all unicast", count_, first_ue_.text());
    }
}

RuleIes NumberedSessions::rules_of(std::size_t index) const {
    const auto offset = static_cast<std::uint32_t>(index);
    const std::uint32_t teid = first_teid_ + offset;
    const Subscriber subscriber{.addresses = {first_ue_ + offset},
                                .downlink = {gnb_, teid},
                                .uplink = {.teid = teid, .addresses = {n3_}}};
    RuleIes rules = kind_ == "vn" ? member_session(subscriber, "trex") : plain_session(subscriber);
    if (secondary_gnb_) {
        const auto flow = fmt::format("permit out 17 from any {} to assigned", offloaded_port);
        rules.ies.add_all(
            offloaded_flow(subscriber, flow, offloaded_qfi, {*secondary_gnb_, teid}).ies);
    }
    return rules;
}

std::string NumberedSessions::summary() const {
    return fmt::format("{} {} sessions: UEs {} to {}, TEIDs {} to {}", count_, kind_,
                       first_ue_.text(), (first_ue_ + (count_ - 1)).text(), first_teid_,
                       first_teid_ + (count_ - 1));
}

} // namespace weft::lab
