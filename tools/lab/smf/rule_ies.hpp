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

struct PdrSpec {
    std::uint16_t id = 0;
    std::uint32_t precedence = 255;
    Interface source = Interface::access;
    std::optional<pfcp::FTeid> tunnel; // with it, Outer Header Removal
    std::string network;
    std::vector<pfcp::UeIpAddress> ue;
    std::vector<Prefix> framed_routes;
    std::vector<pfcp::SdfFilter> filters;
    std::vector<std::uint8_t> qfis;
    bool deletes_container = false;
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
};

struct QerSpec {
    std::uint32_t id = 0;
    std::optional<std::uint8_t> qfi;
    pfcp::GateStatus gates;
    std::optional<pfcp::BitRate> mbr;
};

struct UrrSpec {
    std::uint32_t id = 0;
    std::uint64_t volume_threshold = 0;
};

// The rule IEs of one request.
class RuleIes {
public:
    RuleIes& create(const PdrSpec& pdr);
    RuleIes& create(const FarSpec& far);
    RuleIes& create(const QerSpec& qer);
    RuleIes& create(const UrrSpec& urr);
    RuleIes& update(const PdrSpec& pdr);
    RuleIes& update(const FarSpec& far);
    RuleIes& update(const QerSpec& qer);
    RuleIes& remove_pdr(std::uint16_t id);
    RuleIes& remove_far(std::uint32_t id);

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
