#include "pfcp/usage_values.hpp"

#include "base/text.hpp"

namespace weft::pfcp {
namespace {

constexpr std::size_t longest_identifier = 255;

PacketRate::Limit read_limit(ByteReader& reader) {
    constexpr std::array<std::uint32_t, 5> units{60, 360, 3600, 86400, 604800};
    const std::size_t unit = reader.u8() & 0x07;
    return {.packets = reader.u16(), .seconds = units.at(unit < units.size() ? unit : 0)};
}

std::string_view identifier_in(ByteView octets) {
    if (octets.size() > longest_identifier) {
        throw InvalidValue("is longer than 255 octets");
    }
    return as_text(octets);
}

} // namespace

void ReportTriggers::encode(Bytes& out) const {
    for (unsigned shift = 0; shift < 24; shift += 8) {
        out.push_back(bits >> shift);
    }
}

VolumeMeasurement VolumeMeasurement::decode(ByteReader& reader) {
    const std::uint8_t flags = reader.u8();
    std::array<std::uint64_t, 6> fields{};
    for (unsigned i = 0; i < fields.size(); i++) {
        fields.at(i) = bit(flags, i + 1) ? reader.number<std::uint64_t>() : 0;
    }
    return {{fields[4], fields[1]}, {fields[5], fields[2]}, bit(flags, 4)};
}

void VolumeMeasurement::encode(Bytes& out) const {
    out.push_back(has_packets ? 0x3f : 0x07);
    for (const Count& count : {uplink + downlink, uplink, downlink}) {
        append_number(out, count.bytes, 8);
    }
    for (const Count& count : {uplink + downlink, uplink, downlink}) {
        append_number(out, count.packets, has_packets ? 8 : 0);
    }
}

DroppedThreshold DroppedThreshold::decode(ByteReader& reader) {
    const std::uint8_t flags = reader.u8();
    return {{bit(flags, 1) ? reader.number<std::uint64_t>() : 0,
             bit(flags, 2) ? reader.number<std::uint64_t>() : 0}};
}

PacketRate PacketRate::decode(ByteReader& reader) {
    const std::uint8_t flags = reader.u8();
    PacketRate rate{bit(flags, 1) ? read_limit(reader) : Limit{},
                    bit(flags, 2) ? read_limit(reader) : Limit{}};
    for (Limit* limit : {&rate.uplink, &rate.downlink}) {
        if (bit(flags, 3) && limit->seconds != 0) {
            const Limit additional = read_limit(reader);
            limit->packets +=
                std::uint64_t{additional.packets} * limit->seconds / additional.seconds;
        }
    }
    return rate;
}

BufferingDuration BufferingDuration::decode(ByteReader& reader) {
    constexpr std::array<std::uint32_t, 7> units{2, 60, 600, 3600, 36000, 60, 60};
    const std::uint8_t octet = reader.u8();
    const std::size_t unit = octet >> 5;
    return {unit < units.size() ? units.at(unit) * (octet & 0x1f) : infinite};
}

PacketCount PacketCount::decode(ByteReader& reader) {
    return {reader.number<std::uint16_t>(reader.rest().size() == 1 ? 1 : 2)};
}

void DownlinkDataService::encode(Bytes& out) const {
    out.push_back(flag(dscp.has_value(), 1) | flag(qfi.has_value(), 2));
    for (const auto& field : {dscp, qfi}) {
        append_number(out, field.value_or(0), field ? 1 : 0);
    }
}

Name Name::decode(ByteReader& reader) {
    const std::string_view text = identifier_in(reader.rest());
    return {lower_case(trimmed(text)), std::string(text)};
}

PoolIdentity PoolIdentity::decode(ByteReader& reader) {
    return {lower_case(trimmed(identifier_in(reader.take(reader.u16()))))};
}

PfdContents PfdContents::decode(ByteReader& reader) {
    const std::uint8_t flags = reader.take(2)[0];
    PfdContents contents{.inspects_payload = (flags & 0xde) != 0};
    if (bit(flags, 1)) {
        contents.flow_descriptions.emplace_back(as_text(reader.take(reader.u16())));
    }
    if (bit(flags, 6) && !contents.inspects_payload) {
        for (ByteReader more(reader.take(reader.u16())); !more.empty();) {
            contents.flow_descriptions.emplace_back(as_text(more.take(more.u16())));
        }
    }
    return contents;
}

UserId UserId::decode(ByteReader& reader) {
    const std::uint8_t flags = reader.u8();
    std::array<ByteView, 5> fields; // IMSI, IMEI, MSISDN, NAI and SUPI
    for (unsigned i = 0; i < fields.size(); i++) {
        fields.at(i) = bit(flags, i + 1) ? reader.take(reader.u8()) : ByteView();
    }
    if (!fields[4].empty()) {
        return {std::string(as_text(fields[4]))};
    }
    if (fields[0].empty()) {
        return {fields[3].empty() ? "" : "nai-" + std::string(as_text(fields[3]))};
    }
    std::string supi = "imsi-";
    for (const unsigned octet : fields[0]) {
        for (const unsigned digit : {octet & 0x0f, octet >> 4}) {
            supi.append(digit < 10 ? 1 : 0, static_cast<char>('0' + digit));
        }
    }
    return {supi};
}

} // namespace weft::pfcp
