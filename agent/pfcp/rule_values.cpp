#include "pfcp/rule_values.hpp"

#include <algorithm>

#include "base/text.hpp"

namespace weft::pfcp {
namespace {

constexpr std::uint8_t source_internal = 4;
constexpr std::uint8_t default_ipv6_length = 64;

template <class T>
std::optional<T> number_if(bool present, ByteReader& reader, std::size_t octets = sizeof(T)) {
    return present ? std::optional(reader.number<T>(octets)) : std::nullopt;
}

template <class T>
void append_if(Bytes& out, const std::optional<T>& value, std::size_t octets = sizeof(T)) {
    if (value) {
        append_number(out, *value, octets);
    }
}

} // namespace

SourceInterface SourceInterface::decode(ByteReader& reader) {
    const std::uint8_t number = reader.u8() & 0x0f;
    if (number > source_internal) {
        throw InvalidValue("has a reserved value");
    }
    return {number == source_internal ? Interface::internal : static_cast<Interface>(number)};
}

void SourceInterface::encode(Bytes& out) const {
    out.push_back(value == Interface::internal ? source_internal
                                               : static_cast<std::uint8_t>(value));
}

DestinationInterface DestinationInterface::decode(ByteReader& reader) {
    const auto value = static_cast<Interface>(reader.u8() & 0x0f);
    if (value > Interface::internal) {
        throw InvalidValue("has a reserved value");
    }
    return {value};
}

void DestinationInterface::encode(Bytes& out) const {
    out.push_back(static_cast<std::uint8_t>(value));
}

// Types 10 and 28, the SGW's or UPF's own forwarding interface, serve both systems.
bool InterfaceType::is_eps() const {
    constexpr std::uint8_t enodeb_uplink_forwarding = 9;
    constexpr std::uint8_t s8 = 19;
    constexpr std::uint8_t gp = 20;
    return value <= enodeb_uplink_forwarding || value == s8 || value == gp;
}

bool InterfaceType::is_between_upfs() const {
    constexpr std::array<std::uint8_t, 6> types{s5_s8, n9, 19, 20, 21, n9_forwarding};
    return std::ranges::find(types, value) != types.end();
}

bool InterfaceType::is_data_forwarding() const {
    constexpr std::array<std::uint8_t, 6> types{8, 9, 10, n3_forwarding, n9_forwarding, 28};
    return std::ranges::find(types, value) != types.end();
}

FTeid FTeid::decode(ByteReader& reader) {
    const std::uint8_t flags = reader.u8();
    if (!bit(flags, 1) && !bit(flags, 2)) {
        throw InvalidValue("is for neither IPv4 nor IPv6");
    }
    if (bit(flags, 3)) {
        return {.choose = true,
                .wants_ipv4 = bit(flags, 1),
                .wants_ipv6 = bit(flags, 2),
                .choose_id = number_if<std::uint8_t>(bit(flags, 4), reader)};
    }
    return {.teid = reader.u32(),
            .addresses = read_addresses(reader, bit(flags, 1), bit(flags, 2))};
}

void FTeid::encode(Bytes& out) const {
    if (choose) {
        out.push_back(flag(wants_ipv4, 1) | flag(wants_ipv6, 2) | flag(true, 3) |
                      flag(choose_id.has_value(), 4));
        append_if(out, choose_id);
        return;
    }
    out.push_back(flag(addresses.ipv4.has_value(), 1) | flag(addresses.ipv6.has_value(), 2));
    append_number(out, teid, 4);
    append_addresses(out, addresses);
}

UeIpAddress UeIpAddress::decode(ByteReader& reader) {
    const std::uint8_t flags = reader.u8();
    UeIpAddress value{.addresses = read_addresses(reader, bit(flags, 2), bit(flags, 1)),
                      .is_destination = bit(flags, 3),
                      .choose_ipv4 = bit(flags, 5),
                      .choose_ipv6 = bit(flags, 6)};
    const std::uint8_t delegation_bits = bit(flags, 4) ? reader.u8() : 0;
    const std::uint8_t length = bit(flags, 7) ? reader.u8() : 0;
    if (delegation_bits >= default_ipv6_length || length > 128) {
        throw InvalidValue("has an impossible prefix length");
    }
    if (value.addresses.empty() && !value.choose_ipv4 && !value.choose_ipv6) {
        throw InvalidValue("has no address");
    }
    value.ipv6_length = length != 0 ? length : default_ipv6_length - delegation_bits;
    return value;
}

void UeIpAddress::encode(Bytes& out) const {
    const bool has_length = addresses.ipv6 && ipv6_length != default_ipv6_length;
    out.push_back(flag(addresses.ipv6.has_value(), 1) | flag(addresses.ipv4.has_value(), 2) |
                  flag(is_destination, 3) | flag(choose_ipv4, 5) | flag(choose_ipv6, 6) |
                  flag(has_length, 7));
    append_addresses(out, addresses);
    if (has_length) {
        out.push_back(ipv6_length);
    }
}

FramedRoute FramedRoute::decode(ByteReader& reader) {
    const std::string_view text = trimmed(as_text(reader.rest()));
    const std::string_view first = text.substr(0, text.find(' '));
    auto prefix = Prefix::parse(first);
    if (!prefix) {
        throw InvalidValue("'" + printable(text) + "' does not start with a prefix");
    }
    // RFC 2865 5.22: without a length, the address's class gives it.
    if (prefix->address.is_ipv4() && !first.contains('/')) {
        const std::uint8_t top = prefix->address.octets()[0];
        prefix->length = 8 + (top >= 128 ? 8 : 0) + (top >= 192 ? 8 : 0);
    }
    return {prefix->network()};
}

void FramedRoute::encode(Bytes& out) const {
    append(out, as_octets(prefix.text() + " " + IpAddress(prefix.family()).text() + " 1"));
}

SdfFilter SdfFilter::decode(ByteReader& reader) {
    const std::uint8_t flags = reader.take(2)[0];
    if (bit(flags, 6)) {
        throw InvalidValue("identifies multiplexed media, which is not supported");
    }
    SdfFilter filter;
    if (bit(flags, 1)) {
        filter.flow_description = as_text(reader.take(reader.u16()));
    }
    if (bit(flags, 2)) {
        filter.tos = TosClass::decode(reader);
    }
    filter.spi = number_if<std::uint32_t>(bit(flags, 3), reader);
    if (bit(flags, 4)) {
        filter.flow_label = reader.number<std::uint32_t>(3) & 0xfffff;
    }
    filter.id = number_if<std::uint32_t>(bit(flags, 5), reader);
    return filter;
}

void SdfFilter::encode(Bytes& out) const {
    out.push_back(flag(flow_description.has_value(), 1) | flag(tos.has_value(), 2) |
                  flag(spi.has_value(), 3) | flag(flow_label.has_value(), 4) |
                  flag(id.has_value(), 5));
    out.push_back(0);
    if (flow_description) {
        append_number(out, flow_description->size(), 2);
        append(out, as_octets(*flow_description));
    }
    if (tos) {
        tos->encode(out);
    }
    append_if(out, spi);
    append_if(out, flow_label, 3);
    append_if(out, id);
}

OuterHeaderRemoval OuterHeaderRemoval::decode(ByteReader& reader) {
    const std::uint8_t description = reader.u8();
    if (description > two_tags) {
        throw InvalidValue("has a reserved value");
    }
    return {description, !reader.empty() && bit(reader.u8(), 1)};
}

void OuterHeaderRemoval::encode(Bytes& out) const {
    out.push_back(description);
    if (deletes_container) {
        out.push_back(1);
    }
}

OuterHeaderCreation OuterHeaderCreation::decode(ByteReader& reader) {
    const std::uint8_t headers = reader.u8();
    OuterHeaderCreation value{.indications = static_cast<std::uint8_t>(reader.u8() & 0x03),
                              .has_other_header = (headers & 0x3c) != 0};
    if (value.has_other_header) {
        return value;
    }
    if (bit(headers, 1) || bit(headers, 2)) {
        value.teid = reader.u32();
        value.peer = read_addresses(reader, bit(headers, 1), bit(headers, 2));
    }
    if (bit(headers, 7)) {
        value.c_tag = VlanTag::decode(reader);
    }
    if (bit(headers, 8)) {
        value.s_tag = VlanTag::decode(reader);
    }
    return value;
}

void OuterHeaderCreation::encode(Bytes& out) const {
    out.push_back(flag(peer.ipv4.has_value(), 1) | flag(peer.ipv6.has_value(), 2) |
                  flag(c_tag.has_value(), 7) | flag(s_tag.has_value(), 8));
    out.push_back(indications);
    if (!peer.empty()) {
        append_number(out, teid, 4);
        append_addresses(out, peer);
    }
    for (const auto& tag : {c_tag, s_tag}) {
        if (tag) {
            tag->encode(out);
        }
    }
}

Flags Flags::decode(ByteReader& reader) {
    Flags flags{reader.u8()};
    for (unsigned shift = 8; shift < 32 && !reader.empty(); shift += 8) {
        flags.bits |= static_cast<std::uint32_t>(reader.u8()) << shift;
    }
    return flags;
}

// The values reserved for the future are to be read as "closed".
GateStatus GateStatus::decode(ByteReader& reader) {
    const std::uint8_t gates = reader.u8();
    return {.uplink_closed = (gates & 0x0c) != 0, .downlink_closed = (gates & 0x03) != 0};
}

void GateStatus::encode(Bytes& out) const {
    out.push_back(flag(uplink_closed, 3) | flag(downlink_closed, 1));
}

BitRate BitRate::decode(ByteReader& reader) {
    return {reader.number<std::uint64_t>(5), reader.number<std::uint64_t>(5)};
}

void BitRate::encode(Bytes& out) const {
    append_number(out, uplink, 5);
    append_number(out, downlink, 5);
}

Volume Volume::decode(ByteReader& reader) {
    const std::uint8_t flags = reader.u8();
    return {number_if<std::uint64_t>(bit(flags, 1), reader),
            number_if<std::uint64_t>(bit(flags, 2), reader),
            number_if<std::uint64_t>(bit(flags, 3), reader)};
}

void Volume::encode(Bytes& out) const {
    out.push_back(flag(total.has_value(), 1) | flag(uplink.has_value(), 2) |
                  flag(downlink.has_value(), 3));
    append_if(out, total);
    append_if(out, uplink);
    append_if(out, downlink);
}

} // namespace weft::pfcp
