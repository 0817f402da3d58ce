// The sessions that the profiles in tools/trex/ expect.
#pragma once

#include "sessions/sessions.hpp"
#include "smf/rule_ies.hpp"

namespace weft::lab {

// Session i has the i-th UE address and the i-th TEID, in both directions, so that a traffic
// generator can count through them.
class NumberedSessions {
public:
    // Throws if the options do not describe such sessions.
    explicit NumberedSessions(const SessionsOptions& options);

    [[nodiscard]] RuleIes rules_of(std::size_t index) const;
    [[nodiscard]] std::string summary() const;

private:
    std::string kind_;
    std::uint32_t count_;
    std::uint32_t first_teid_;
    IpAddress first_ue_;
    IpAddress n3_;
    IpAddress gnb_;
    std::optional<IpAddress> secondary_gnb_;
};

// Throws, naming the flag, unless the text is a unicast address.
IpAddress unicast_address(std::string_view flag, const std::string& text);

} // namespace weft::lab
