#include "pfcp/node_values.hpp"

#include <chrono>
#include <optional>

#include "base/text.hpp"

namespace weft::pfcp {
namespace {

constexpr std::size_t longest_label = 63;
constexpr std::size_t longest_name = 255;

enum NodeIdType : std::uint8_t { node_ipv4, node_ipv6, node_fqdn };

Clock::duration since_1900() {
    return std::chrono::system_clock::now().time_since_epoch() + std::chrono::seconds(2208988800);
}

// Plain text fails here: a letter is no valid length, and other characters rarely add up.
std::optional<std::string> join_labels(ByteView octets) {
    std::string name;
    while (!octets.empty()) {
        const std::size_t length = octets[0];
        if (length > longest_label || length >= octets.size() ||
            (length == 0 && octets.size() > 1)) {
            return std::nullopt;
        }
        if (length > 0 && !name.empty()) {
            name += '.';
        }
        name += as_text(octets.subspan(1, length));
        octets = octets.subspan(1 + length);
    }
    return name;
}

} // namespace

DomainName DomainName::decode(ByteReader& reader) {
    const ByteView octets = reader.rest();
    if (octets.size() > longest_name) {
        throw InvalidValue("is longer than 255 octets");
    }
    return {lower_case(trimmed(join_labels(octets).value_or(std::string(as_text(octets)))))};
}

void DomainName::encode(Bytes& out) const {
    for (const std::string_view label : split(text, '.')) {
        out.push_back(static_cast<std::uint8_t>(label.size()));
        append(out, as_octets(label));
    }
}

NodeId NodeId::decode(ByteReader& reader) {
    switch (reader.u8() & 0x0f) {
    case node_ipv4:
        return {IpAddress::read(reader, Family::ipv4)};
    case node_ipv6:
        return {IpAddress::read(reader, Family::ipv6)};
    case node_fqdn:
        if (reader.empty()) {
            throw Truncated();
        }
        return {DomainName::decode(reader)};
    default:
        throw InvalidValue("has an unknown type");
    }
}

void NodeId::encode(Bytes& out) const {
    if (const auto* address = std::get_if<IpAddress>(&value)) {
        out.push_back(address->is_ipv4() ? node_ipv4 : node_ipv6);
        append(out, address->octets());
    } else {
        out.push_back(node_fqdn);
        std::get<DomainName>(value).encode(out);
    }
}

std::string NodeId::text() const {
    const auto* address = std::get_if<IpAddress>(&value);
    return address != nullptr ? address->text() : printable(std::get<DomainName>(value).text);
}

FlaggedAddress FlaggedAddress::decode(ByteReader& reader) {
    const std::uint8_t flags = reader.u8();
    return {read_addresses(reader, bit(flags, 2), bit(flags, 1))};
}

FSeid FSeid::decode(ByteReader& reader) {
    const std::uint8_t flags = reader.u8();
    const FSeid value{reader.number<std::uint64_t>(),
                      read_addresses(reader, bit(flags, 2), bit(flags, 1))};
    if (value.addresses.empty()) {
        throw InvalidValue("has no address");
    }
    return value;
}

void FSeid::encode(Bytes& out) const {
    out.push_back(flag(addresses.ipv6.has_value(), 1) | flag(addresses.ipv4.has_value(), 2));
    append_number(out, seid, 8);
    append_addresses(out, addresses);
}

DualAddress read_addresses(ByteReader& reader, bool ipv4, bool ipv6) {
    DualAddress addresses;
    if (ipv4) {
        addresses.ipv4 = IpAddress::read(reader, Family::ipv4);
    }
    if (ipv6) {
        addresses.ipv6 = IpAddress::read(reader, Family::ipv6);
    }
    return addresses;
}

void append_addresses(Bytes& out, const DualAddress& addresses) {
    for (const Family family : families) {
        if (const auto& address = addresses.of(family)) {
            append(out, address->octets());
        }
    }
}

std::uint32_t time_stamp_now() {
    return time_stamp_of(Clock::now());
}

std::uint32_t time_stamp_of(Clock::time_point time) {
    return std::chrono::floor<std::chrono::seconds>(since_1900() - (Clock::now() - time)).count();
}

Clock::time_point time_of_stamp(std::uint32_t time_stamp) {
    const auto now = since_1900();
    const auto seconds = std::chrono::floor<std::chrono::seconds>(now);
    return Clock::now() - (now - seconds) +
           std::chrono::seconds(static_cast<std::int32_t>(time_stamp - seconds.count()));
}

} // namespace weft::pfcp
