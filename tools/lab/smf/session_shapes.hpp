// The rules of the kinds of session that the lab sets up.
#pragma once

#include "smf/rule_ies.hpp"

namespace weft::lab {

inline constexpr std::uint16_t uplink_pdr = 1; // in every shape
inline constexpr std::uint8_t default_qfi = 1;

struct Subscriber {
    DualAddress addresses;
    RemoteTunnel downlink;
    pfcp::FTeid uplink = chosen_by_upf();
    std::uint64_t mbr_kbit = 100'000'000;
    std::optional<std::uint32_t> report_period; // in seconds
};

// To and from a data network, with an MBR and a URR.
RuleIes plain_session(const Subscriber& subscriber);

// As free5GC has it: the session's QER and the flow's, and three URRs, on each PDR.
RuleIes free5gc_session(const Subscriber& subscriber);

// A plain session with a second QoS flow, for what these flow descriptions match.
RuleIes filtered_session(const Subscriber& subscriber, const std::vector<std::string>& flows,
                         std::uint8_t qfi);

// To and from a 5G VN group, with its broadcasts (TS 23.501 5.8.2.13). A subscriber without
// addresses gets an Ethernet session, whose MAC addresses the UPF learns.
RuleIes member_session(const Subscriber& subscriber, const std::string& group);

// An Ethernet group's session for one other UPF. PDR `uplink_pdr` is its end of the tunnel.
RuleIes n19_session(const std::string& group, const pfcp::FTeid& local, const RemoteTunnel& peer);

// An intermediate UPF's downlink, from N9 to N3. PDR `uplink_pdr` has the tunnel.
RuleIes relay_session(const Subscriber& subscriber);

// The PDR and FAR that offloaded_flow() creates.
constexpr std::uint16_t offloaded_rule(std::uint8_t qfi) {
    return 100 + qfi;
}

// A modification that sends one more QoS flow's downlink to another node.
RuleIes offloaded_flow(const Subscriber& subscriber, const std::string& flow_description,
                       std::uint8_t qfi, const RemoteTunnel& node);

} // namespace weft::lab
