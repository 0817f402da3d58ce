// What a PDR leaves unsaid and the rest of its session supplies.
#pragma once

#include <map>
#include <vector>

#include "compiler/compile.hpp"

namespace weft::compiler {

class SessionView {
public:
    SessionView(const session::Rules& rules, const Environment& environment);

    const session::Rules& rules;
    const Environment& environment;

    // A UE's session has an Access side. A group's has none, and so no address of its own.
    bool is_pdu_session = false;
    bool is_ethernet = false;
    bool controls_multicast = false; // it has a FAR that accepts joins
    std::uint8_t proxies = 0;        // what any of its FARs asks for
    std::vector<Prefix> ue_prefixes; // addresses and framed routes

    // The QFI for downlink whose QERs give none; zero if the session may have an EPS side.
    std::uint8_t default_qfi = 0;

    [[nodiscard]] const session::Far& far_of(const session::Pdr& pdr) const {
        return rules.fars.at(pdr.far_id);
    }
    // Of the PDRs from this side.
    [[nodiscard]] std::vector<std::uint32_t> teids_from(session::Interface source) const;
    // The Network Instance of its N6 side, or else its DNN, or else empty.
    [[nodiscard]] std::string n6_name() const;
    [[nodiscard]] N6Network n6_network(const std::optional<pfcp::DomainName>& name) const;
    [[nodiscard]] std::string group_name(const std::optional<pfcp::DomainName>& name) const;
    // Of the PDR's QERs that pass the test, the one that the fewest PDRs share: the flow's own.
    [[nodiscard]] const session::Qer*
    most_specific_qer(const session::Pdr& pdr,
                      const std::function<bool(const session::Qer&)>& test) const;
    [[nodiscard]] bool is_shared_with_non_gbr_flows(const session::Qer& qer) const;
    [[nodiscard]] std::optional<std::uint8_t> qfi_of(const session::Pdr& pdr) const;

private:
    void note_names(const session::Pdr& pdr, const session::Far& far);
    void collect_ue_prefixes();
    void find_default_qfi();

    const pfcp::DomainName* n6_name_ = nullptr;
    const pfcp::DomainName* group_name_ = nullptr;
    struct QerUse {
        std::size_t pdrs = 0;
        bool by_non_gbr_flow = false;
    };
    std::map<std::uint32_t, QerUse> qer_uses_;
};

} // namespace weft::compiler
