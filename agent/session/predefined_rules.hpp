// Rules that the configuration defines, and SMFs refer to (TS 29.244 5.4.9, 5.19).
//
// A session gets copies of those that it uses, so a new configuration changes it only when its SMF
// next does.
#pragma once

#include "session/rules.hpp"

namespace weft::session {

inline constexpr std::uint32_t predefined_bit = 0x80000000;
inline constexpr std::size_t max_activations = 16; // in one PDR

struct PredefinedPdr {
    std::vector<SdfFilter> filters;
    std::optional<pfcp::Name> application;
    std::optional<std::uint32_t> far_id;
    std::vector<std::uint32_t> qer_ids;
    std::vector<std::uint32_t> urr_ids;
};

struct PredefinedRules {
    std::map<std::string, PredefinedPdr, std::less<>> pdrs;
    RuleList<Far> fars;
    RuleList<Qer> qers;
    RuleList<Urr> urrs;

    // Before a request is applied: takes out the PDRs that derive_pdrs() added.
    static void withdraw_derived_pdrs(Rules& rules);
    // After it: copies in the FARs, QERs and URRs that are now in use, and takes the others out.
    // Throws the Rejection for an unknown name.
    void import_into(Rules& rules) const;
    // Once every PDI is whole: adds a PDR for each name that a PDR has activated.
    void derive_pdrs(Rules& rules) const;
};

} // namespace weft::session
