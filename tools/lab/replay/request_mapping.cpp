#include "replay/request_mapping.hpp"

#include <algorithm>

#include "base/text.hpp"
#include "replay/present.hpp"

namespace weft::lab {
namespace {

using pfcp::bit;
using pfcp::Ie;
using pfcp::IeList;
using pfcp::IeType;

constexpr std::uint8_t flag_follow_on = 0x04;

// Overwrites the addresses that start at `offset`, IPv4 first.
template <class Map>
void map_addresses(Bytes& value, std::size_t offset, bool ipv4, bool ipv6, const Map& map) {
    for (const Family family : families) {
        const std::size_t size = address_size(family);
        if ((family == Family::ipv4 ? ipv4 : ipv6) && offset + size <= value.size()) {
            const auto place = std::span(value).subspan(offset, size);
            const IpAddress mapped = map(IpAddress(place));
            std::ranges::copy(mapped.octets(), place.begin());
            offset += size;
        }
    }
}

std::string map_words(std::string_view text, const PrefixMapping& map) {
    std::string mapped;
    const char* copied_to = text.begin();
    for (const std::string_view spaced : split(text, ' ')) {
        const std::string_view word = trimmed(spaced);
        const auto prefix = Prefix::parse(word);
        if (prefix && map(*prefix) != *prefix) {
            mapped.append(copied_to, word.begin());
            mapped += map(*prefix).address.text();
            mapped += word.contains('/') ? "/" + std::to_string(map(*prefix).length) : "";
            copied_to = word.end();
        }
    }
    return mapped.append(copied_to, text.end());
}

Bytes map_filter(ByteView value, const PrefixMapping& map) {
    ByteReader reader(value);
    Bytes mapped;
    append(mapped, reader.take(2));
    if (bit(value[0], 1)) {
        const std::string description = map_words(as_text(reader.take(reader.u16())), map);
        append_number(mapped, description.size(), 2);
        append(mapped, as_octets(description));
    }
    append(mapped, reader.rest());
    return mapped;
}

void map_ue_address(Bytes& value, const pfcp::UeIpAddress& ue, const PrefixMapping& map) {
    map_addresses(value, 1, bit(value[0], 2), bit(value[0], 1), [&](const IpAddress& address) {
        return map({address, address.is_ipv4() ? address.bits() : ue.ipv6_length}).address;
    });
}

void map_tunnel(Bytes& value, const pfcp::FTeid& mapped) {
    store_number(std::span(value).subspan(1, 4), mapped.teid);
    map_addresses(value, 5, bit(value[0], 1), bit(value[0], 2), [&](const IpAddress& address) {
        return present(mapped.addresses.of(address.family()));
    });
}

// The offsets are those of TS 29.244 8.2. `value` is not empty.
void map_value(Bytes& value, const Ie& ie, Side side, const RequestMapping& mapping) {
    const auto smf = [&](const IpAddress& node) { return mapping.node(node, Side::control); };
    const std::uint8_t flags = value[0];
    switch (ie.type) {
    case IeType::node_id:
        map_addresses(value, 1, (flags & 0x0f) == 0, (flags & 0x0f) == 1, smf);
        break;
    case IeType::f_seid:
        map_addresses(value, 9, bit(flags, 2), bit(flags, 1), smf);
        break;
    case IeType::cp_pfcp_entity_ip_address:
    case IeType::source_ip_address:
        map_addresses(value, 1, bit(flags, 2), bit(flags, 1), smf);
        break;
    case IeType::outer_header_creation:
        map_addresses(value, (flags & 0x03) != 0 ? 6 : 2, (flags & 0x15) != 0, (flags & 0x2a) != 0,
                      [&](const IpAddress& peer) { return mapping.node(peer, side); });
        break;
    case IeType::f_teid:
        if (const auto tunnel = ie.as<pfcp::FTeid>(); !tunnel.choose) {
            map_tunnel(value, mapping.tunnel(tunnel, side));
        }
        break;
    case IeType::ue_ip_address:
        map_ue_address(value, ie.as<pfcp::UeIpAddress>(), mapping.user);
        break;
    case IeType::sdf_filter:
        value = map_filter(ie.value, mapping.user);
        break;
    case IeType::framed_route:
    case IeType::framed_ipv6_route: {
        const pfcp::FramedRoute route{mapping.user(ie.as<pfcp::FramedRoute>().prefix)};
        value.clear();
        route.encode(value);
        break;
    }
    default:
        break;
    }
}

// A faulty IE stays faulty: what the agent makes of it is part of the replay.
Bytes map_leaf(const Ie& ie, Side side, const RequestMapping& mapping) {
    Bytes value(ie.value.begin(), ie.value.end());
    try {
        if (!value.empty()) {
            map_value(value, ie, side, mapping);
        }
        return value;
    } catch (const pfcp::Rejection&) {
        return value;
    } catch (const Truncated&) {
        return value;
    }
}

Side side_of(const IeList& group) {
    constexpr auto cp = pfcp::Interface::cp_function;
    const auto source = group.optional<pfcp::SourceInterface>(IeType::source_interface);
    const auto target = group.optional<pfcp::DestinationInterface>(IeType::destination_interface);
    return (source && source->value == cp) || (target && target->value == cp) ? Side::control
                                                                              : Side::tunnels;
}

Bytes map_ies(ByteView octets, const RequestMapping& mapping, int depth) {
    const IeList ies(octets);
    const Side side = side_of(ies);
    pfcp::IeWriter writer;
    for (const Ie& ie : ies) {
        writer.add(ie.type, is_grouped(ie.type) && depth < pfcp::max_ie_nesting
                                ? map_ies(ie.value, mapping, depth + 1)
                                : map_leaf(ie, side, mapping));
        octets = octets.subspan(pfcp::ie_header_size + ie.value.size());
    }
    Bytes mapped;
    writer.encode(mapped);
    append(mapped, octets); // an IE that overruns the list
    return mapped;
}

} // namespace

Bytes RequestMapping::apply(const pfcp::Message& request) const {
    const bool has_seid = bit(request.octets[0], 1);
    ByteReader reader(request.octets);
    Bytes mapped;
    append(mapped, reader.take(has_seid ? 16 : 8));
    append(mapped, map_ies(reader.rest(), *this, 0));
    mapped[0] &= ~flag_follow_on; // each message gets a datagram of its own
    const auto length = std::span(mapped).subspan(2, 2);
    store_number(length, ByteReader(length).u16() + mapped.size() - request.octets.size());
    if (has_seid && seid) {
        store_number(std::span(mapped).subspan(4, 8), *seid);
    }
    return mapped;
}

} // namespace weft::lab
