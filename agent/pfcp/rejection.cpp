#include "pfcp/rejection.hpp"

#include <array>

#include <fmt/core.h>

namespace weft::pfcp {
namespace {

struct RuleKind {
    const char* name;
    std::size_t id_octets;
};

constexpr std::array<RuleKind, 5> rule_kinds{
    {{"PDR", 2}, {"FAR", 4}, {"QER", 4}, {"URR", 4}, {"BAR", 1}}};

const RuleKind& kind_of(RuleType type) {
    return rule_kinds.at(static_cast<std::size_t>(type));
}

} // namespace

std::string name_of(Cause cause) {
    constexpr std::array rejections{"request rejected",
                                    "session context not found",
                                    "mandatory IE missing",
                                    "conditional IE missing",
                                    "invalid length",
                                    "mandatory IE incorrect",
                                    "invalid forwarding policy",
                                    "invalid F-TEID allocation option",
                                    "no established PFCP association",
                                    "rule creation or modification failure",
                                    "PFCP entity in congestion",
                                    "no resources available",
                                    "service not supported",
                                    "system failure",
                                    "redirection requested",
                                    "all dynamic addresses are occupied"};
    const auto number = static_cast<std::size_t>(cause);
    const std::size_t index = number - static_cast<std::size_t>(Cause::rejected);
    if (cause == Cause::accepted) {
        return "accepted";
    }
    return index < rejections.size() ? fmt::format("{} ({})", rejections.at(index), number)
                                     : fmt::format("cause {}", number);
}

RuleId RuleId::decode(ByteReader& reader) {
    const std::size_t number = reader.u8() & 0x1f;
    const auto type = number < rule_kinds.size() ? static_cast<RuleType>(number) : RuleType::far;
    return {type, reader.number<std::uint32_t>(kind_of(type).id_octets)};
}

void RuleId::encode(Bytes& out) const {
    out.push_back(static_cast<std::uint8_t>(type));
    append_number(out, id, kind_of(type).id_octets);
}

std::string RuleId::text() const {
    return fmt::format("{} {}", kind_of(type).name, id);
}

} // namespace weft::pfcp
