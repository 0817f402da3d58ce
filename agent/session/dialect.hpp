// The ways in which real SMFs depart from TS 29.244, and that Weft accepts.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "pfcp/rejection.hpp"

namespace weft::session {

#define WEFT_DEVIATIONS(X)                                                                         \
    X(smf_chosen_teid, "chooses F-TEIDs itself")                                                   \
    X(choose_id_remembered, "reuses a CHOOSE ID from an earlier request")                          \
    X(partial_pdi, "updates a PDI with only what changes")                                         \
    X(absent_rule, "updates or removes a rule that does not exist")                                \
    X(recreated_rule, "creates a rule that exists already")                                        \
    X(repeated_deletion, "deletes a session twice")                                                \
    X(no_forwarding_parameters, "forwards without Forwarding Parameters")                          \
    X(no_outer_header_removal, "forwards from a tunnel without Outer Header Removal")              \
    X(ue_address_direction, "sets the S/D flag of a UE address against the traffic's direction")   \
    X(notify_without_buffering, "sets NOCP without BUFF")                                          \
    X(uplink_flow_description, "writes 'permit in' in a flow description")                         \
    X(omitted_zero_quota, "turns VOLQU on without a Volume Quota, and means zero")                 \
    X(quota_withdrawn_by_trigger, "withdraws a quota by turning its trigger off")                  \
    X(urr_id_zero, "creates URR 0 and refers to it by another ID")

enum class Deviation : std::uint8_t {
#define WEFT_ENUMERATOR(name, text) name,
    WEFT_DEVIATIONS(WEFT_ENUMERATOR)
#undef WEFT_ENUMERATOR
};

struct DeviationInfo {
    std::string_view name;
    std::string_view text;
};

inline constexpr std::array deviations{
#define WEFT_ROW(name, text) DeviationInfo{#name, text},
    WEFT_DEVIATIONS(WEFT_ROW)
#undef WEFT_ROW
};

class Dialect {
public:
    explicit Dialect(bool strict) : strict_(strict) {}

    // Whether to go along with a deviation. If so, it is counted, and logged the first time.
    bool accepts(Deviation deviation);

    // Where the specification's answer is a refusal, throws it in strict mode.
    void tolerate(Deviation deviation, pfcp::Cause cause);
    void tolerate(Deviation deviation, pfcp::Cause cause, pfcp::IeType offending_ie);
    void tolerate(Deviation deviation, pfcp::RuleId failed_rule);

    [[nodiscard]] std::uint64_t count(Deviation deviation) const;
    void log_totals() const;

private:
    bool strict_;
    std::array<std::uint64_t, deviations.size()> counts_{};
};

} // namespace weft::session
