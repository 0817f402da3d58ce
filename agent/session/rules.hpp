// A PFCP session and its rules, as the SMF stated them (TS 29.244 7.5.2).
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <map>
#include <memory>
#include <optional>
#include <ranges>
#include <string>
#include <utility>
#include <vector>

#include "pfcp/rule_values.hpp"
#include "session/flow_description.hpp"
#include "session/usage_state.hpp"

namespace weft::session {

using pfcp::Interface;
using pfcp::RuleType;

// What an SDF filter tests.
struct FlowTest {
    FlowDescription description;
    std::optional<pfcp::TosClass> tos;
    std::optional<std::uint32_t> spi;
    std::optional<std::uint32_t> flow_label;

    bool operator==(const FlowTest&) const = default;
};

template <class Test>
struct Filter {
    std::optional<std::uint32_t> id;
    // The SMF gave only the ID; the test is a copy, which outlives the filter that defines it.
    bool is_reference = false;
    std::optional<Test> test;

    bool operator==(const Filter&) const = default;
};

// What an Ethernet Packet Filter tests, as for downlink.
struct FrameTest {
    std::vector<pfcp::MacAddresses> macs;
    std::optional<std::uint16_t> ethertype;
    std::optional<pfcp::VlanTag> c_tag;
    std::optional<pfcp::VlanTag> s_tag;
    std::vector<FlowTest> flows;

    bool operator==(const FrameTest&) const = default;
};

using SdfFilter = Filter<FlowTest>;
using EthernetFilter = Filter<FrameTest>;

// IP Multicast Addressing Info
struct MulticastInfo {
    pfcp::MulticastRange groups;
    std::vector<Prefix> sources; // none for any

    bool operator==(const MulticastInfo&) const = default;
};

// Packet Replication and Detection Carry-On Information
struct Replication {
    bool not_from_ue = false;
    bool carries_on = false;
    std::uint8_t skipped_origins = 0; // of weft_origin

    bool operator==(const Replication&) const = default;
};

struct UeAddress {
    Prefix prefix;
    bool is_destination = false;
    bool is_allocated = false; // by the UPF, which has yet to choose it while it is unspecified

    bool operator==(const UeAddress&) const = default;
};

// When `teid` is zero the UPF has yet to choose it.
struct LocalTunnel {
    std::uint32_t teid = 0;
    std::optional<std::uint8_t> choose_id;
    bool wants_ipv4 = false;
    bool wants_ipv6 = false;

    bool operator==(const LocalTunnel&) const = default;
};

struct Pdi {
    Interface source = Interface::access;
    std::optional<pfcp::InterfaceType> interface_type;
    std::optional<LocalTunnel> tunnel;
    std::optional<LocalTunnel> redundant_tunnel;
    std::vector<std::uint8_t> endpoint_ids;
    std::optional<pfcp::DomainName> network_instance;
    std::vector<UeAddress> ue_addresses;
    std::vector<Prefix> framed_routes;
    std::vector<SdfFilter> filters;
    std::vector<pfcp::Name> application; // at most one; rare, so not in place
    std::uint64_t qfis = 0;              // bit N for QFI N; none admits all
    std::vector<EthernetFilter> ethernet_filters;
    bool learns = false; // ETHI
    std::vector<MulticastInfo> multicast;

    bool operator==(const Pdi&) const = default;
};

// The part of a PDI that PDRs share (5.2.1A.2). It has no Source Interface and no filters.
struct TrafficEndpoint {
    std::uint32_t id = 0;
    Pdi pdi;
};

// PDR IDs on the wire are below these two. The compiler adds PDRs from the first on; those that
// stand for a PDR's predefined rules start at the second, and keep its ID in their low half.
inline constexpr std::uint32_t first_added_pdr = 0x10000;
inline constexpr std::uint32_t first_derived_pdr = 0x20000;

struct Pdr {
    static constexpr RuleType type = RuleType::pdr;

    std::uint32_t id = 0;
    std::uint32_t precedence = std::numeric_limits<std::uint32_t>::max();
    Pdi pdi;
    std::optional<pfcp::OuterHeaderRemoval> outer_header_removal;
    std::uint32_t far_id = 0;
    std::vector<std::uint32_t> qer_ids;
    std::vector<std::uint32_t> urr_ids;
    std::optional<Replication> replication;
    std::vector<MulticastInfo> controlled_groups; // that its FAR accepts or denies; none for all
    std::vector<std::string> activated;           // predefined rules, which match in its place
    bool states_far = true;                       // or else `far_id` is that of one of those
    bool matches_nothing = false;                 // these two only in the compiler
    std::optional<std::uint32_t> counts_for;      // the PDR that it was made from

    [[nodiscard]] std::uint16_t stated_id() const { return id; }

    bool operator==(const Pdr&) const = default;
};

// Duplicating Parameters
struct Duplicate {
    Interface destination = Interface::core;
    std::optional<pfcp::OuterHeaderCreation> outer_header_creation;
    std::optional<pfcp::TosClass> transport_marking;

    bool operator==(const Duplicate&) const = default;
};

struct Far {
    static constexpr RuleType type = RuleType::far;

    std::uint32_t id = 0;
    pfcp::Flags actions;
    std::optional<Interface> destination;
    std::optional<pfcp::InterfaceType> interface_type;
    std::optional<pfcp::DomainName> network_instance;
    std::optional<pfcp::OuterHeaderCreation> outer_header_creation;
    std::optional<pfcp::TosClass> transport_marking;
    std::optional<std::uint8_t> bar_id;
    std::optional<pfcp::Flags> proxying;
    std::vector<Duplicate> duplicates;
    std::vector<pfcp::OuterHeaderCreation> redundant_header; // at most one; rare, so not in place

    [[nodiscard]] bool has_tunnel() const {
        return outer_header_creation && !outer_header_creation->peer.empty();
    }
    [[nodiscard]] bool controls_multicast() const {
        return actions.any(pfcp::action_accept_multicast | pfcp::action_deny_multicast);
    }

    bool operator==(const Far&) const = default;
};

struct Qer {
    static constexpr RuleType type = RuleType::qer;

    std::uint32_t id = 0;
    pfcp::GateStatus gates;
    std::optional<pfcp::Qfi> qfi;
    std::optional<pfcp::BitRate> mbr;
    std::optional<pfcp::BitRate> gbr;
    std::optional<std::uint32_t> correlation_id;
    std::optional<std::uint32_t> averaging_window;
    std::optional<pfcp::PacketRate> packet_rate;
    std::optional<std::uint8_t> paging_policy;
    bool is_reflective = false; // RQI

    bool operator==(const Qer&) const = default;
};

struct Limits {
    std::optional<pfcp::Volume> volume_threshold;
    std::optional<pfcp::Volume> volume_quota;
    std::optional<std::uint32_t> time_threshold;
    std::optional<std::uint32_t> time_quota;

    [[nodiscard]] bool has_quota() const { return volume_quota || time_quota; }
    bool operator==(const Limits&) const = default;
};

struct MonitoringTime {
    std::uint32_t time_stamp = 0;
    Limits subsequent;

    bool operator==(const MonitoringTime&) const = default;
};

// Times are in seconds, and zero where there is none.
struct Urr {
    static constexpr RuleType type = RuleType::urr;
    std::uint32_t id = 0;
    pfcp::Flags method;
    pfcp::Flags triggers;
    pfcp::Flags information;
    Limits limits;
    pfcp::DroppedThreshold dropped_threshold;
    std::uint32_t period = 0;
    std::uint32_t quota_holding_time = 0;
    std::uint32_t quota_validity_time = 0;
    std::uint32_t inactivity_detection_time = 0;
    std::uint32_t inactivity_timer = 0;
    std::uint32_t ethernet_inactivity_timer = 0;
    std::uint16_t number_of_reports = 0;
    std::vector<MonitoringTime> monitoring_times; // those to come, in order
    std::optional<std::uint32_t> quota_far_id;
    std::vector<std::uint32_t> linked_urr_ids;

    [[nodiscard]] bool has(const pfcp::Trigger& trigger) const {
        return triggers.any(trigger.requested);
    }
    // Whether it can ever stop traffic.
    [[nodiscard]] bool has_quota() const {
        return limits.has_quota() ||
               (has(pfcp::trigger::quota_holding_time) && quota_holding_time != 0) ||
               (has(pfcp::trigger::quota_validity_time) && quota_validity_time != 0) ||
               std::ranges::any_of(monitoring_times, &Limits::has_quota,
                                   &MonitoringTime::subsequent);
    }

    bool operator==(const Urr&) const = default;
};

struct Bar {
    static constexpr RuleType type = RuleType::bar;

    std::uint32_t id = 0;
    std::optional<std::uint8_t> notification_delay; // in units of 50 ms
    std::optional<std::uint8_t> suggested_packet_count;

    bool operator==(const Bar&) const = default;
};

// Rules of one type, in the order of their IDs.
template <class Rule>
class RuleList {
public:
    [[nodiscard]] const Rule* find(std::uint32_t id) const {
        const auto place = rules_.lower_bound(id);
        return place != rules_.end() && place->first == id ? &place->second : nullptr;
    }
    Rule* find(std::uint32_t id) { return const_cast<Rule*>(std::as_const(*this).find(id)); }

    // For an ID that is known to be there.
    [[nodiscard]] const Rule& at(std::uint32_t id) const {
        const Rule* rule = find(id);
        if (rule == nullptr) {
            throw std::out_of_range(pfcp::RuleId{Rule::type, id}.text() + " does not exist");
        }
        return *rule;
    }

    void put(Rule rule) {
        if (Rule* known = find(rule.id)) {
            *known = std::move(rule);
        } else {
            append(std::move(rule));
        }
    }
    // After any with the same ID. Only the compiler has such rules, which share one meter.
    void append(Rule rule) { rules_.emplace(std::uint32_t{rule.id}, std::move(rule)); }
    bool erase(std::uint32_t id) { return rules_.erase(id) > 0; }
    template <class Test>
    void erase_if(Test test) {
        std::erase_if(rules_, [&](const auto& entry) { return test(entry.second); });
    }

    [[nodiscard]] std::size_t size() const { return rules_.size(); }
    [[nodiscard]] auto begin() const { return std::views::values(rules_).begin(); }
    [[nodiscard]] auto end() const { return std::views::values(rules_).end(); }
    auto begin() { return std::views::values(rules_).begin(); }
    auto end() { return std::views::values(rules_).end(); }

private:
    std::multimap<std::uint32_t, Rule> rules_;
};

struct Rules {
    RuleList<Pdr> pdrs;
    RuleList<Far> fars;
    RuleList<Qer> qers;
    RuleList<Urr> urrs;
    RuleList<Bar> bars;
    RuleList<TrafficEndpoint> endpoints;
    std::optional<pfcp::DomainName> dnn;
    std::optional<pfcp::PdnType> pdn_type;
    std::string supi;
    std::uint32_t inactivity_timer = 0; // in seconds; zero for none
    // The multicast groups that the UE has joined, each with its sources, or none for any.
    std::map<IpAddress, std::vector<IpAddress>> memberships;

    // Of PDRs and Traffic Endpoints. Returns null if `wanted` holds for none.
    template <class Test>
    [[nodiscard]] const LocalTunnel* find_tunnel(Test wanted) const {
        const auto search = [&](const auto& list) -> const LocalTunnel* {
            for (const auto& rule : list) {
                for (const auto* tunnel : {&rule.pdi.tunnel, &rule.pdi.redundant_tunnel}) {
                    if (*tunnel && wanted(**tunnel)) {
                        return &**tunnel;
                    }
                }
            }
            return nullptr;
        };
        const LocalTunnel* found = search(pdrs);
        return found != nullptr ? found : search(endpoints);
    }

    // A group's session may have no PDN Type.
    [[nodiscard]] bool is_ethernet() const {
        return pdn_type ? pdn_type == pfcp::PdnType::ethernet
                        : std::ranges::any_of(pdrs, [](const Pdr& pdr) {
                              return pdr.pdi.learns || !pdr.pdi.ethernet_filters.empty();
                          });
    }
};

class RouteIndex;

struct Session {
    std::uint64_t seid = 0;
    std::uint32_t association = 0;
    pfcp::FSeid cp;
    std::uint32_t revision = 0; // counts its modifications
    Rules rules;
    UsageState usage;
    std::uint64_t serial = 0; // its place in the store
    bool is_changing = false; // the response to its last request waits for packets in flight
    std::shared_ptr<RouteIndex>
        routes; // made for its first amendment, and good until any other change
};

// The first of the PDR's URRs that has the trigger.
inline const Urr* urr_with(const Rules& rules, const Pdr& pdr, const pfcp::Trigger& trigger) {
    const auto id = std::ranges::find_if(
        pdr.urr_ids, [&](std::uint32_t one) { return rules.urrs.at(one).has(trigger); });
    return id != pdr.urr_ids.end() ? rules.urrs.find(*id) : nullptr;
}

// Duplicating Parameters as a FAR of their own, by default towards N19.
inline Far far_for(const Duplicate& duplicate, const Far& far) {
    return {.id = far.id,
            .actions = {pfcp::action_forward},
            .destination = duplicate.destination,
            .interface_type =
                far.interface_type.value_or(pfcp::InterfaceType{pfcp::InterfaceType::n19}),
            .network_instance = far.network_instance,
            .outer_header_creation = duplicate.outer_header_creation,
            .transport_marking = duplicate.transport_marking};
}

constexpr bool is_n6_side(Interface interface) {
    return interface == Interface::core || interface == Interface::n6_lan;
}

// free5GC may name no destination; the packet then simply crosses the UPF.
inline Interface destination_of(const Pdr& pdr, const Far& far) {
    return far.destination.value_or(pdr.pdi.source == Interface::access ? Interface::core
                                                                        : Interface::access);
}

// Downlink data on its way from the old base station to the new (5.17.3, 8.2.2).
inline bool is_data_forwarding(const Pdr& pdr, const Far& far) {
    return (pdr.pdi.interface_type && pdr.pdi.interface_type->is_data_forwarding()) ||
           (far.interface_type && far.interface_type->is_data_forwarding()) ||
           (pdr.pdi.source == Interface::access && destination_of(pdr, far) == Interface::access);
}

// The S/D flag counts where either reading makes sense. Otherwise the direction decides.
inline bool is_destination(const UeAddress& address, const Pdr& pdr, const Far& far) {
    const bool to_access =
        destination_of(pdr, far) == Interface::access || is_data_forwarding(pdr, far);
    if (pdr.pdi.source == Interface::access) {
        return address.is_destination && to_access;
    }
    return address.is_destination || (to_access && pdr.pdi.source != Interface::internal);
}

} // namespace weft::session
