#include "compiler/detector.hpp"

#include "compiler/frame_detector.hpp"
#include "compiler/multicast.hpp"

namespace weft::compiler {
namespace {

using session::FlowEnd;
using session::Interface;
using session::is_n6_side;
using session::Pdr;
using session::PortRange;

weft_filter tests_but_addresses_and_ports(const session::FlowTest& test) {
    weft_filter filter{};
    filter.classes = test.flow_label ? WEFT_CLASS_IPV6 : WEFT_CLASS_IP;
    filter.protocol = test.description.protocol.value_or(0);
    filter.flow_label = test.flow_label.value_or(0);
    filter.flags = (test.description.protocol ? WEFT_FILTER_PROTOCOL : 0) |
                   (test.flow_label ? WEFT_FILTER_FLOW_LABEL : 0);
    if (test.tos) {
        filter.tos = test.tos->value & test.tos->mask;
        filter.tos_mask = test.tos->mask;
    }
    if (test.spi) {
        const auto upper = static_cast<std::uint16_t>(*test.spi >> 16);
        const auto lower = static_cast<std::uint16_t>(*test.spi);
        filter.flags |= WEFT_FILTER_SPI;
        filter.source_ports = {upper, upper};
        filter.destination_ports = {lower, lower};
    }
    return filter;
}

// A member's rule for its group's broadcast or multicast is not about the member's own address.
bool is_only_for_multicast(const std::vector<Alternative>& alternatives) {
    return !alternatives.empty() && std::ranges::all_of(alternatives, [](const Alternative& one) {
        return one.destination && one.destination->address.is_multicast();
    });
}

void find_addresses(Detector& detector, const Pdr& pdr, const SessionView& view) {
    const session::Far& far = view.far_of(pdr);
    for (const session::UeAddress& address : pdr.pdi.ue_addresses) {
        if (is_destination(address, pdr, far)) {
            detector.destinations.push_back(address.prefix);
        } else if (!pdr.replication || !pdr.replication->not_from_ue) { // or it is the one to skip
            detector.sources.push_back(address.prefix);
        }
    }
    const bool from_access = pdr.pdi.source == Interface::access;
    const Interface destination = destination_of(pdr, far);
    const bool ue_is_source =
        pdr.pdi.ue_addresses.empty() ? from_access : detector.destinations.empty();
    auto& ue = ue_is_source ? detector.sources : detector.destinations;
    // Router solicitations come from link-local addresses, and forwarded data from anywhere.
    const bool is_uplink =
        from_access && !detector.is_forwarding && destination != Interface::cp_function;
    const bool is_bare_downlink =
        !from_access && !pdr.pdi.tunnel && pdr.pdi.source != Interface::cp_function &&
        (pdr.pdi.source != Interface::internal || !is_n6_side(destination)) &&
        !is_only_for_multicast(detector.alternatives) &&
        (!pdr.replication || !pdr.replication->carries_on);
    if (pdr.pdi.ue_addresses.empty() && view.is_pdu_session && (is_uplink || is_bare_downlink)) {
        ue = view.ue_prefixes;
    } else {
        ue.insert(ue.end(), pdr.pdi.framed_routes.begin(), pdr.pdi.framed_routes.end());
    }
    detector.guards_source = from_access && !detector.sources.empty();
}

void add_address_keys(Detector& detector, std::uint8_t side, std::uint16_t network) {
    const auto add = [&](const Prefix& prefix, std::uint8_t by) {
        const std::uint8_t type = prefix.address.is_ipv4() ? WEFT_KEY_IPV4 : WEFT_KEY_IPV6;
        // Match-all comes after every other key, as the shortest source prefix.
        by = prefix.length == 0 ? std::uint8_t{WEFT_KEY_SOURCE} : by;
        detector.keys.push_back({.kind = static_cast<std::uint8_t>(type | side | by),
                                 .network = network,
                                 .prefix = prefix});
    };
    const auto add_match_all = [&] {
        for (const Family family : families) {
            add({IpAddress(family), 0}, WEFT_KEY_SOURCE);
        }
    };
    if (!detector.destinations.empty()) {
        for (const Prefix& prefix : detector.destinations) {
            add(prefix, 0);
        }
    } else if (detector.alternatives.empty() && detector.sources.empty()) {
        add_match_all();
    } else if (detector.alternatives.empty() ||
               (!detector.sources.empty() && !is_only_for_multicast(detector.alternatives))) {
        for (const Prefix& prefix : detector.sources) {
            add(prefix, WEFT_KEY_SOURCE);
        }
    } else {
        for (const Alternative& alternative : detector.alternatives) {
            if (alternative.destination) {
                add(*alternative.destination, 0);
            } else if (alternative.source) {
                add(*alternative.source, WEFT_KEY_SOURCE);
            } else {
                add_match_all();
            }
        }
    }
}

void find_keys(Detector& detector, const Pdr& pdr, const SessionView& view, Program& program) {
    const session::Pdi& pdi = pdr.pdi;
    const auto add_teid = [&](std::uint32_t teid) {
        detector.keys.push_back({.kind = WEFT_KEY_TEID, .value = teid});
    };
    const auto add_keys = [&](std::uint8_t side, std::uint16_t network) {
        if (view.is_ethernet) {
            add_frame_keys(detector, pdr, view, {.kind = side, .network = network});
        } else {
            add_address_keys(detector, side, network);
        }
    };
    if (pdi.source == Interface::internal) {
        if (pdi.tunnel) {
            refuse(pdr, "a PDR on 5G VN internal cannot have an F-TEID");
        }
        add_keys(WEFT_KEY_INTERNAL, intern(program.groups, view.group_name(pdi.network_instance)));
    } else if (pdi.tunnel) {
        add_teid(pdi.tunnel->teid);
    } else {
        // With neither a TEID nor an address, a PDR applies wherever its session's traffic from
        // that side arrives.
        if (!is_n6_side(pdi.source) || (view.is_pdu_session && pdi.ue_addresses.empty())) {
            std::ranges::for_each(view.teids_from(pdi.source), add_teid);
        }
        if (is_n6_side(pdi.source) && detector.keys.empty()) {
            add_keys(0, view.n6_network(pdi.network_instance).address_space);
        }
        if (detector.keys.empty()) {
            refuse(pdr, "it has no F-TEID, and no other PDR from its interface has one");
        }
    }
}

// A PDR under two nested keys would match a packet twice, and send two copies.
void drop_nested_keys(std::vector<Key>& keys) {
    std::ranges::sort(keys);
    const auto is_within = [](const Key& outer, const Key& key) {
        return outer == key ||
               (key.is_ip() && outer.kind == key.kind && outer.prefix.contains(key.prefix));
    };
    std::vector<Key> kept;
    for (const Key& key : keys) {
        if (kept.empty() || !is_within(kept.back(), key)) {
            kept.push_back(key);
        }
    }
    keys = std::move(kept);
}

// Whether every key is a multicast address or, by its last octet, a subnet's broadcast address.
bool is_keyed_for_many(const Detector& detector, const Pdr& pdr) {
    return std::ranges::all_of(detector.keys, [&](const Key& key) {
        const IpAddress& address = key.prefix.address;
        if (!key.is_ip()) {
            return key.type() == WEFT_KEY_MAC && !key.is_source() &&
                   pfcp::is_multicast_mac(key.value);
        }
        return !key.is_source() && ((address.is_multicast() && key.prefix.length >= 3) ||
                                    (pdr.replication && address.is_ipv4() &&
                                     key.prefix.length == 32 && address.octets().back() == 0xff));
    });
}

// PRIUEAI, for a packet of the UE's that comes by another way than its own session.
void skip_own_addresses(weft_pdr& record, const SessionView& view) {
    for (const Prefix& own : view.ue_prefixes) {
        if (own.length == (own.address.is_ipv4() ? 32 : 64)) {
            record.copying |= WEFT_COPY_NOT_FROM_UE;
            if (own.address.is_ipv4()) {
                record.rule.ue_ipv4 = own.address.high() >> 32;
            } else {
                record.rule.ue_ipv6 = own.address.high();
            }
        }
    }
}

// All of a detector but its rule.
std::vector<Detector> find_tests(const Pdr& pdr, const SessionView& view) {
    const session::Far& far = view.far_of(pdr);
    Detector detector{.is_signalling = destination_of(pdr, far) == Interface::cp_function ||
                                       far.controls_multicast(),
                      .is_forwarding = is_data_forwarding(pdr, far)};
    // TS 29.244 5.2.1A.2A: filters are written for downlink, which forwarded data is too.
    const bool swapped = pdr.pdi.source == Interface::access && !detector.is_forwarding;
    if (view.is_ethernet) {
        detector.frames = frame_alternatives(pdr, view, swapped);
        return {detector};
    }
    if (pdr.pdi.learns || !pdr.pdi.ethernet_filters.empty()) {
        refuse(pdr, "it has Ethernet IEs, but the session's PDN Type is IP");
    }
    if (far.controls_multicast()) {
        detector.alternatives = membership_messages(pdr);
        return {detector};
    }
    for (const session::SdfFilter& filter : pdr.pdi.filters) {
        add_alternatives(detector.alternatives, filter.test.value_or(session::FlowTest{}), swapped);
        if (detector.alternatives.size() > max_steps_per_key) {
            refuse(pdr, "its SDF filters have too many combinations of ports");
        }
    }
    if (!pdr.pdi.multicast.empty()) {
        return for_each_multicast_flow(detector, pdr, view);
    }
    find_addresses(detector, pdr, view);
    return {detector};
}

void add_rule(Detector& detector, const weft_pdr& record, const Pdr& pdr, const SessionView& view) {
    detector.pdr = record;
    detector.pdr.rule.classes = pdr.matches_nothing ? 0 : record.rule.classes;
    // A packet that is not in a tunnel has no QFI to test.
    if (detector.keys.front().is_tunnel()) {
        detector.pdr.qfis = pdr.pdi.qfis != 0 ? pdr.pdi.qfis : any_qfi;
    } else if (record.rule.action != WEFT_ACTION_INTERNAL) {
        detector.pdr.copying |=
            pdr.pdi.multicast.empty() ? 0 : WEFT_COPY_ONE_TO_MANY | WEFT_COPY_SHARED;
        detector.pdr.copying |=
            pdr.pdi.source == Interface::internal && is_keyed_for_many(detector, pdr)
                ? WEFT_COPY_ONE_TO_MANY
                : 0;
    }
    if (pdr.replication && pdr.replication->not_from_ue && !view.is_ethernet) {
        skip_own_addresses(detector.pdr, view);
    }
    detector.owns_keys = view.is_pdu_session && detector.pdr.copying == 0 &&
                         (view.is_ethernet || !detector.destinations.empty());
}

} // namespace

[[noreturn]] void refuse(const Pdr& pdr, const std::string& why) {
    throw pfcp::Rejection(pfcp::RuleId{pfcp::RuleType::pdr, pdr.id}, why);
}

void add_alternatives(std::vector<Alternative>& alternatives, const session::FlowTest& test,
                      bool swapped) {
    const FlowEnd& from = swapped ? test.description.to : test.description.from;
    const FlowEnd& to = swapped ? test.description.from : test.description.to;
    Alternative alternative{from.prefix, to.prefix, tests_but_addresses_and_ports(test)};
    if (from.ports.empty() && to.ports.empty()) {
        alternatives.push_back(alternative);
        return;
    }
    // With an SPI as well, no packet can match, and the datapath finds so.
    alternative.rest.flags |= WEFT_FILTER_PORTS;
    const std::vector<PortRange> all_ports(1);
    for (const PortRange& source : from.ports.empty() ? all_ports : from.ports) {
        for (const PortRange& destination : to.ports.empty() ? all_ports : to.ports) {
            alternative.rest.source_ports = {source.first, source.last};
            alternative.rest.destination_ports = {destination.first, destination.last};
            alternatives.push_back(alternative);
        }
    }
}

std::uint8_t classes_within(const Prefix& prefix, bool is_destination) {
    const bool ipv4 = prefix.address.is_ipv4();
    const std::uint8_t family = ipv4 ? WEFT_CLASS_IPV4 : WEFT_CLASS_IPV6;
    const std::uint8_t multicast = ipv4 ? WEFT_CLASS_IPV4_MULTICAST : WEFT_CLASS_IPV6_MULTICAST;
    if (!is_destination || prefix.length < (ipv4 ? 3 : 8)) {
        return family;
    }
    return prefix.address.is_multicast() ? multicast : family & ~multicast;
}

std::vector<Detector> make_detectors(const Pdr& pdr, const SessionView& view, Program& program) {
    const std::vector<weft_pdr> records = compile_actions(pdr, view, program);
    std::vector<Detector> detectors;
    for (Detector& tests : find_tests(pdr, view)) {
        find_keys(tests, pdr, view, program);
        drop_nested_keys(tests.keys);
        for (const weft_pdr& record : records) {
            add_rule(detectors.emplace_back(tests), record, pdr, view);
        }
    }
    return detectors;
}

} // namespace weft::compiler
