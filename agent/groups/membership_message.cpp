#include "groups/membership_message.hpp"

#include <netinet/in.h>

namespace weft::groups {
namespace {

using Kind = MembershipChange::Kind;

enum MessageType : std::uint8_t {
    igmpv1_report = 0x12,
    igmpv2_report = 0x16,
    igmpv2_leave = 0x17,
    igmpv3_report = 0x22,
    mldv1_report = 131,
    mldv1_done = 132,
    mldv2_report = 143,
};

// By record type, from 1.
constexpr std::array record_kinds{Kind::only_sources, Kind::any_source,   Kind::only_sources,
                                  Kind::any_source,   Kind::more_sources, Kind::fewer_sources};

// MLD follows a Hop-by-Hop header with the Router Alert.
ByteView message_of(const IpPacket& packet) {
    ByteReader reader(packet.payload);
    if (!packet.source.is_ipv4() && packet.protocol == IPPROTO_HOPOPTS) {
        reader.take((reader.take(2)[1] * 8UL) + 6);
    }
    return reader.rest();
}

bool checksum_is_right(const IpPacket& packet, ByteView message) {
    Bytes covered;
    if (!packet.source.is_ipv4()) {
        append(covered, packet.source.octets());
        append(covered, packet.destination.octets());
        append_number(covered, message.size() << 32 | IPPROTO_ICMPV6, 8);
    }
    append(covered, message);
    return checksum(covered) == 0;
}

std::vector<MembershipChange> read_records(ByteReader& reader, Family family) {
    std::vector<MembershipChange> changes;
    reader.take(2);
    for (std::uint16_t records = reader.u16(); records > 0; records--) {
        const std::size_t type = reader.u8();
        const std::size_t auxiliary_words = reader.u8();
        const std::uint16_t count = reader.u16();
        MembershipChange change{.group = IpAddress::read(reader, family)};
        while (change.sources.size() < count) {
            change.sources.push_back(IpAddress::read(reader, family));
        }
        reader.take(auxiliary_words * 4);
        if (type - 1 < record_kinds.size()) {
            change.kind = record_kinds.at(type - 1);
            changes.push_back(std::move(change));
        }
    }
    return changes;
}

std::vector<MembershipChange> read_changes(ByteReader reader, Family family) {
    const std::uint8_t type = reader.take(4)[0];
    const bool ipv4 = family == Family::ipv4;
    if (type == (ipv4 ? igmpv3_report : mldv2_report)) {
        return read_records(reader, family);
    }
    const bool joins = ipv4 ? type == igmpv1_report || type == igmpv2_report : type == mldv1_report;
    if (!joins && type != (ipv4 ? igmpv2_leave : mldv1_done)) {
        return {};
    }
    reader.take(ipv4 ? 0 : 4);
    return {{joins ? Kind::any_source : Kind::only_sources, IpAddress::read(reader, family)}};
}

} // namespace

std::optional<std::vector<MembershipChange>> read_membership_message(const IpPacket& packet) {
    try {
        const ByteView message = message_of(packet);
        if (!checksum_is_right(packet, message)) {
            return std::nullopt;
        }
        auto changes = read_changes(ByteReader(message), packet.source.family());
        std::erase_if(changes,
                      [](const MembershipChange& change) { return !change.group.is_multicast(); });
        return changes;
    } catch (const Truncated&) {
        return std::nullopt;
    }
}

} // namespace weft::groups
