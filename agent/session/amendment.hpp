// Changes a few PDRs of a large group session at a cost that does not grow with it.
//
// Most PDRs of such a session are routes: each sends one member's addresses on, and no other PDR's
// meaning depends on it. A request about routes alone is applied to an excerpt, which has them and
// all the PDRs that are no routes, and what it changed there is carried over to the session.
#pragma once

#include <set>

#include <absl/container/flat_hash_map.h>

#include "pfcp/ie.hpp"
#include "session/rules.hpp"

namespace weft::session {

// The rules that are no more, and then those that are new or different.
struct Amendment {
    std::uint32_t revision = 0;
    std::vector<std::uint32_t> withdrawn_pdrs;
    std::vector<std::uint32_t> withdrawn_fars;
    RuleList<Pdr> pdrs;
    RuleList<Far> fars;

    void apply_to(Session& session) const;
};

struct Excerpt {
    Rules before;
    Rules after;
    std::set<std::uint32_t> pdr_ids; // that the request names
    std::set<std::uint32_t> far_ids;
};

class RouteIndex {
public:
    // Smaller sessions gain nothing.
    static constexpr std::size_t least_pdrs = 128;

    explicit RouteIndex(const Rules& rules);

    // With `after` still as `before`. Nothing if the request needs the whole session.
    [[nodiscard]] std::optional<Excerpt> excerpt_for(const Rules& rules,
                                                     const pfcp::IeList& request) const;
    // Whether the request has kept to routes, and to addresses that no other route has.
    [[nodiscard]] bool admits(const Excerpt& excerpt) const;
    // Notes the change, which the user plane has taken.
    Amendment conclude(const Excerpt& excerpt, std::uint32_t revision);

private:
    using Address = std::pair<std::uint8_t, std::uint64_t>; // its length in bits, and those

    static std::vector<Address> addresses_of_route(const Pdr& pdr, const Rules& rules);
    void count(const Pdr& pdr, const Rules& rules, int change);

    pfcp::PdnType pdn_type_;
    bool is_group_session_ = true;
    std::vector<std::uint32_t> other_pdrs_;
    absl::flat_hash_map<Address, int> address_uses_;
    absl::flat_hash_map<std::uint32_t, int> far_uses_; // by routes
    // Amendments leave records behind, in the store and the user plane, that a whole change clears.
    std::size_t amendments_left_;
};

} // namespace weft::session
