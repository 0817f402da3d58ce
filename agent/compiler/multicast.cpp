#include "compiler/multicast.hpp"

#include <netinet/in.h>

namespace weft::compiler {
namespace {

__extension__ using Wide = unsigned __int128;

Wide number_of(const IpAddress& address) {
    return Wide{address.high()} << 64 | address.low();
}

IpAddress address_from(Wide number, Family family) {
    Bytes octets;
    append_number(octets, static_cast<std::uint64_t>(number >> 64), 8);
    append_number(octets, static_cast<std::uint64_t>(number), 8);
    return IpAddress(ByteView(octets).first(address_size(family)));
}

// The fewest prefixes that make the range up.
std::vector<Prefix> prefixes_of(const pfcp::MulticastRange& range) {
    if (!range.first) {
        return {{address_from(Wide{0xe0} << 120, Family::ipv4), 4},
                {address_from(Wide{0xff} << 120, Family::ipv6), 8}};
    }
    std::vector<Prefix> prefixes;
    const unsigned bits = range.last.bits();
    const Wide last = number_of(range.last) | ((Wide{1} << (128 - bits)) - 1);
    for (Wide next = number_of(*range.first); next != 0 && next <= last;) {
        unsigned length = 1;
        while ((next & (~Wide{0} >> length)) != 0 || (next | ~Wide{0} >> length) > last) {
            if (++length == bits) {
                break;
            }
        }
        prefixes.push_back(
            {address_from(next, range.last.family()), static_cast<std::uint8_t>(length)});
        next += Wide{1} << (128 - length);
    }
    return prefixes;
}

// Nothing if none of the sources that the UE wants is allowed. An empty list is any source.
std::optional<std::vector<Prefix>> common_sources(const std::vector<IpAddress>& wanted,
                                                  const std::vector<Prefix>& allowed) {
    if (wanted.empty()) {
        return allowed;
    }
    std::vector<Prefix> sources;
    for (const IpAddress& source : wanted) {
        if (allowed.empty() || std::ranges::any_of(allowed, [&](const Prefix& prefix) {
                return prefix.contains(source);
            })) {
            sources.push_back(Prefix::host(source));
        }
    }
    return sources.empty() ? std::nullopt : std::optional(sources);
}

} // namespace

bool controls_family(const session::Pdr& pdr, Family family) {
    const std::uint8_t protocol = family == Family::ipv4 ? int{IPPROTO_IGMP} : int{IPPROTO_ICMPV6};
    return pdr.pdi.filters.empty() ||
           std::ranges::any_of(pdr.pdi.filters, [&](const session::SdfFilter& filter) {
               return filter.test &&
                      filter.test->description.protocol.value_or(protocol) == protocol;
           });
}

std::vector<Alternative> membership_messages(const session::Pdr& pdr) {
    if (pdr.pdi.source != session::Interface::access) {
        refuse(pdr, "only uplink can have IPMA or IPMD");
    }
    std::vector<Alternative> messages;
    if (controls_family(pdr, Family::ipv4)) {
        messages.push_back({.rest = {.classes = WEFT_CLASS_IPV4_MULTICAST,
                                     .flags = WEFT_FILTER_PROTOCOL,
                                     .protocol = IPPROTO_IGMP}});
    }
    // MLDv1's report and done, and MLDv2's report.
    for (const weft_port_range types : {weft_port_range{131, 132}, {143, 143}}) {
        if (controls_family(pdr, Family::ipv6)) {
            messages.push_back({.rest = {.classes = WEFT_CLASS_IPV6_MULTICAST,
                                         .flags = WEFT_FILTER_PROTOCOL | WEFT_FILTER_ICMP,
                                         .source_ports = types,
                                         .destination_ports = {0, 0xffff},
                                         .protocol = IPPROTO_ICMPV6}});
        }
    }
    if (messages.empty()) {
        refuse(pdr, "its FAR controls multicast, but its filters admit neither IGMP nor MLD");
    }
    return messages;
}

std::vector<Detector> for_each_multicast_flow(const Detector& tests, const session::Pdr& pdr,
                                              const SessionView& view) {
    std::vector<Detector> detectors;
    const auto add = [&](std::vector<Prefix> groups, std::vector<Prefix> sources) {
        Detector& detector = detectors.emplace_back(tests);
        detector.destinations = std::move(groups);
        detector.sources = std::move(sources);
    };
    for (const session::MulticastInfo& info : pdr.pdi.multicast) {
        if (!view.controls_multicast) {
            add(prefixes_of(info.groups), info.sources);
            continue;
        }
        for (const auto& [group, wanted] : view.rules.memberships) {
            if (auto sources = common_sources(wanted, info.sources);
                sources && info.groups.contains(group)) {
                add({Prefix::host(group)}, std::move(*sources));
            }
        }
    }
    return detectors;
}

} // namespace weft::compiler
