// Session requests without a socket: the IEs are encoded and decoded as on the wire.
#pragma once

#include <map>

#include "session/sessions.hpp"
#include "smf/rule_ies.hpp"
#include "support/literals.hpp"

namespace weft::test {

struct Established {
    std::uint64_t seid = 0;
    std::map<std::uint16_t, std::uint32_t> teids; // by PDR
};

inline session::TunnelAddresses own_addresses() {
    const DualAddress n3{ip("198.18.3.1"), ip("2001:db8:3::1")};
    return {n3, n3, n3, {ip("198.18.4.1")}};
}

// Each procedure throws the Rejection. SMF number N has the address 198.18.4.N.
class Requests {
public:
    explicit Requests(session::UserPlane& user_plane, std::size_t max_sessions = 1 << 16,
                      bool strict = false);

    Established establish(const lab::RuleIes& rules, std::uint8_t smf = 2);
    void modify(Established& session, const lab::RuleIes& rules, std::uint8_t smf = 2);
    void erase(const Established& session, std::uint8_t smf = 2);

    session::Sessions sessions;
};

// "accepted", or the cause's number followed by the offending IE and the failed rule.
std::string answer_to(const std::function<void()>& request);

} // namespace weft::test
