// Writes the IEs of rules from short descriptions, as an SMF would.
#pragma once

#include <string>
#include <vector>

#include "pfcp/ie_writer.hpp"
#include "pfcp/rule_values.hpp"

namespace weft::lab {

using pfcp::Interface;

struct RemoteTunnel {
    IpAddress address;
    std::uint32_t teid = 0;
};

struct EthernetFilterSpec {
    std::vector<pfcp::MacAddresses> macs;
    std::optional<std::uint16_t> ethertype;
    std::optional<pfcp::VlanTag> c_tag;
    std::optional<pfcp::VlanTag> s_tag;
    std::vector<pfcp::SdfFilter> flows;
};

// TS 29.244 8.2.130
enum CarryOn : std::uint8_t { not_from_ue = 1, not_from_n19 = 2, not_from_n6 = 4, carry_on = 8 };
// TS 29.244 8.2.56
enum Indication : std::uint8_t { n19_indication = 1, n6_indication = 2 };

struct PdrSpec {
    std::uint16_t id = 0;
    std::uint32_t precedence = 255;
    Interface source = Interface::access;
    std::optional<pfcp::FTeid> tunnel;    // with it, Outer Header Removal
    std::optional<std::uint8_t> endpoint; // likewise
    std::optional<pfcp::InterfaceType> interface_type;
    std::string network;
    std::vector<pfcp::UeIpAddress> ue;
    std::vector<Prefix> framed_routes;
    std::vector<pfcp::SdfFilter> filters;
    std::vector<std::uint8_t> qfis;
    std::vector<EthernetFilterSpec> ethernet_filters;
    bool learns = false; // ETHI
    bool deletes_container = false;
    std::uint8_t removed_tags = 0;
    std::optional<std::uint8_t> replication; // CarryOn flags
    std::uint32_t far = 0;
    std::vector<std::uint32_t> qers;
    std::vector<std::uint32_t> urrs;
};

struct FarSpec {
    std::uint32_t id = 0;
    std::uint16_t actions = pfcp::action_forward;
    Interface destination = Interface::core;
    std::string network;
    std::optional<RemoteTunnel> tunnel;
    std::optional<pfcp::InterfaceType> interface_type;
    std::optional<pfcp::TosClass> marking;
    std::uint8_t indications = 0;
    std::optional<pfcp::VlanTag> c_tag;
    std::optional<pfcp::VlanTag> s_tag;
    std::optional<RemoteTunnel> redundant_tunnel;
    bool sends_end_marker = false;
};

struct EndpointSpec {
    std::uint8_t id = 0;
    pfcp::FTeid tunnel;
    std::optional<pfcp::InterfaceType> interface_type;
};

struct QerSpec {
    std::uint32_t id = 0;
    std::optional<std::uint8_t> qfi;
    pfcp::GateStatus gates;
    std::optional<pfcp::BitRate> mbr;
    std::optional<std::uint32_t> averaging_window;
};

struct UrrSpec {
    std::uint32_t id = 0;
    std::optional<std::uint64_t> volume_threshold;
    std::optional<std::uint64_t> volume_quota;
    std::optional<std::uint32_t> period;
};

// The rule IEs of one request.
class RuleIes {
public:
    RuleIes& create(const PdrSpec& pdr);
    RuleIes& create(const FarSpec& far);
    RuleIes& create(const QerSpec& qer);
    RuleIes& create(const UrrSpec& urr);
    RuleIes& create(const EndpointSpec& endpoint);
    RuleIes& update(const PdrSpec& pdr);
    RuleIes& update(const FarSpec& far);
    RuleIes& update(const QerSpec& qer);
    RuleIes& update(const UrrSpec& urr);
    RuleIes& query(std::uint32_t urr);
    RuleIes& remove_qer(std::uint32_t id);
    RuleIes& remove_pdr(std::uint16_t id);
    RuleIes& remove_far(std::uint32_t id);
    RuleIes& remove_endpoint(std::uint8_t id);
    RuleIes& point_pdr(std::uint16_t id, std::uint32_t far);
    RuleIes& send_end_markers();
    RuleIes& for_ethernet();
    RuleIes& preload(std::uint64_t mac);

    pfcp::IeWriter ies;
};

// An F-TEID for the UPF to choose. PDRs with one `choose_id` share it.
inline pfcp::FTeid chosen_by_upf(std::uint8_t choose_id = 1) {
    return {.choose = true, .wants_ipv4 = true, .wants_ipv6 = true, .choose_id = choose_id};
}

inline pfcp::UeIpAddress from_ue(const DualAddress& addresses) {
    return {.addresses = addresses};
}

inline pfcp::UeIpAddress to_ue(const DualAddress& addresses) {
    return {.addresses = addresses, .is_destination = true};
}

} // namespace weft::lab
