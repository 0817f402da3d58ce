// Why a request is refused (TS 29.244 7.6, 8.2.1).
#pragma once

#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>

#include "base/bytes.hpp"
#include "pfcp/ie_type.hpp"

namespace weft::pfcp {

enum class Cause : std::uint8_t {
    accepted = 1,
    rejected = 64,
    session_not_found = 65,
    mandatory_ie_missing = 66,
    conditional_ie_missing = 67,
    invalid_length = 68,
    mandatory_ie_incorrect = 69,
    invalid_forwarding_policy = 70,
    invalid_f_teid_allocation = 71,
    no_association = 72,
    rule_failure = 73,
    congestion = 74,
    no_resources = 75,
    service_not_supported = 76,
    system_failure = 77,
    all_addresses_occupied = 79,
};

std::string name_of(Cause cause);

enum class RuleType : std::uint8_t { pdr, far, qer, urr, bar };

// 8.2.80
struct RuleId {
    RuleType type = RuleType::pdr;
    std::uint32_t id = 0;

    static RuleId decode(ByteReader& reader);
    void encode(Bytes& out) const;
    [[nodiscard]] std::string text() const;

    auto operator<=>(const RuleId&) const = default;
};

// Thrown while a request is handled; what() is the explanation for the log.
struct Rejection : std::runtime_error {
    Rejection(Cause cause, const std::string& why) : std::runtime_error(why), cause(cause) {}
    Rejection(Cause cause, IeType ie, const std::string& why)
        : std::runtime_error(name_of(ie) + " " + why), cause(cause), offending_ie(ie) {}
    Rejection(RuleId rule, const std::string& why)
        : std::runtime_error(why), cause(Cause::rule_failure), failed_rule(rule) {}

    Cause cause;
    std::optional<IeType> offending_ie;
    std::optional<RuleId> failed_rule;
};

} // namespace weft::pfcp
