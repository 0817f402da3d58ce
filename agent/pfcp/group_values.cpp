#include "pfcp/group_values.hpp"

namespace weft::pfcp {
namespace {

constexpr std::size_t mac_size = 6;
constexpr std::uint16_t pcp_mask = 0xe000;
constexpr std::uint16_t dei_mask = 0x1000;

std::optional<VlanTag> read_sized_tag(ByteReader& reader) {
    // The first release of these IEs had no tags.
    ByteReader tag(reader.empty() ? ByteView() : reader.take(reader.u8()));
    return tag.empty() ? std::nullopt : std::optional(VlanTag::decode(tag));
}

Family only_family(std::uint8_t flags) {
    if (bit(flags, 1) == bit(flags, 2)) {
        throw InvalidValue("must be for either IPv4 or IPv6");
    }
    return bit(flags, 2) ? Family::ipv4 : Family::ipv6;
}

std::uint8_t family_flag(const IpAddress& address) {
    return flag(true, address.is_ipv4() ? 2 : 1);
}

} // namespace

MacAddresses MacAddresses::decode(ByteReader& reader) {
    const std::uint8_t flags = reader.u8();
    MacAddresses value;
    for (const auto& [range, number] : {std::pair(&value.source, 1), {&value.destination, 2}}) {
        if (bit(flags, number)) {
            range->first = range->last = reader.number<std::uint64_t>(mac_size);
        }
    }
    for (const auto& [range, number] : {std::pair(&value.source, 3), {&value.destination, 4}}) {
        if (bit(flags, number)) {
            range->last = reader.number<std::uint64_t>(mac_size);
        }
        if (range->last < range->first) {
            throw InvalidValue("has a range that ends before it starts");
        }
    }
    return value;
}

void MacAddresses::encode(Bytes& out) const {
    const auto is_given = [](const MacRange& range) { return range != MacRange{}; };
    const auto is_range = [&](const MacRange& range) {
        return is_given(range) && range.first != range.last;
    };
    const std::array<std::pair<bool, std::uint64_t>, 4> fields{
        {{is_given(source), source.first},
         {is_given(destination), destination.first},
         {is_range(source), source.last},
         {is_range(destination), destination.last}}};
    out.push_back(flag(fields[0].first, 1) | flag(fields[1].first, 2) | flag(fields[2].first, 3) |
                  flag(fields[3].first, 4));
    for (const auto& [present, mac] : fields) {
        if (present) {
            append_number(out, mac, mac_size);
        }
    }
}

VlanTag VlanTag::decode(ByteReader& reader) {
    const std::uint8_t flags = reader.u8();
    const std::uint8_t mixed = reader.u8();
    const unsigned control =
        (mixed & 0x07U) << 13 | (mixed & 0x08U) << 9 | (mixed & 0xf0U) << 4 | reader.u8();
    const unsigned mask = (bit(flags, 1) ? pcp_mask : 0) | (bit(flags, 2) ? dei_mask : 0) |
                          (bit(flags, 3) ? vid_mask : 0);
    return {static_cast<std::uint16_t>(control & mask), static_cast<std::uint16_t>(mask)};
}

void VlanTag::encode(Bytes& out) const {
    out.push_back(flag((mask & pcp_mask) != 0, 1) | flag((mask & dei_mask) != 0, 2) |
                  flag((mask & vid_mask) != 0, 3));
    out.push_back((control >> 4 & 0xf0) | (control >> 9 & 0x08) | control >> 13);
    out.push_back(control & 0xff);
}

MacList MacList::decode(ByteReader& reader) {
    MacList list;
    for (std::uint8_t count = reader.u8(); count > 0; count--) {
        list.macs.push_back(reader.number<std::uint64_t>(mac_size));
        if (list.macs.back() == 0 || is_multicast_mac(list.macs.back())) {
            throw InvalidValue("has an address that is no station's");
        }
    }
    list.c_tag = read_sized_tag(reader);
    list.s_tag = read_sized_tag(reader);
    return list;
}

void MacList::encode(Bytes& out) const {
    out.push_back(macs.size());
    for (const std::uint64_t mac : macs) {
        append_number(out, mac, mac_size);
    }
    for (const auto& tag : {c_tag, s_tag}) {
        out.push_back(tag ? 3 : 0);
        if (tag) {
            tag->encode(out);
        }
    }
}

MulticastRange MulticastRange::decode(ByteReader& reader) {
    const std::uint8_t flags = reader.u8();
    if (bit(flags, 4)) {
        return {};
    }
    const IpAddress first = IpAddress::read(reader, only_family(flags));
    const IpAddress last = bit(flags, 3) ? IpAddress::read(reader, first.family()) : first;
    if (!first.is_multicast() || last < first) {
        throw InvalidValue("is no multicast address or range");
    }
    return {first, last};
}

void MulticastRange::encode(Bytes& out) const {
    out.push_back(first ? family_flag(*first) | flag(first != last, 3) : flag(true, 4));
    if (first) {
        append(out, first->octets());
        append(out, first != last ? last.octets() : ByteView());
    }
}

SourceAddress SourceAddress::decode(ByteReader& reader) {
    const std::uint8_t flags = reader.u8();
    const IpAddress address = IpAddress::read(reader, only_family(flags));
    const std::uint8_t length = bit(flags, 3) ? reader.u8() : address.bits();
    if (length > address.bits()) {
        throw InvalidValue("has an impossible prefix length");
    }
    return {Prefix{address, length}.network()};
}

void SourceAddress::encode(Bytes& out) const {
    const bool has_length = prefix.length != prefix.address.bits();
    out.push_back(family_flag(prefix.address) | flag(has_length, 3));
    append(out, prefix.address.octets());
    if (has_length) {
        out.push_back(prefix.length);
    }
}

} // namespace weft::pfcp
