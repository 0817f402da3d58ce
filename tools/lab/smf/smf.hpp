// The lab's SMF: one association with one UPF.
#pragma once

#include <map>

#include "pfcp/endpoint.hpp"
#include "smf/rule_ies.hpp"
#include "testbed/host.hpp"

namespace weft::lab {

struct SessionAtUpf {
    std::uint64_t seid = 0;
    std::map<std::uint16_t, pfcp::FTeid> tunnels; // that the UPF chose, by PDR
};

// Each procedure runs the loop until it is answered, and throws unless it is accepted.
class Smf : Immovable {
public:
    // Sets the association up.
    Smf(const Host& host, const IpAddress& own, const IpAddress& upf);

    SessionAtUpf establish(const RuleIes& rules);
    // Keeps many requests under way at once.
    std::vector<SessionAtUpf> establish_many(std::size_t count,
                                             const std::function<RuleIes(std::size_t)>& rules_of);
    void modify(SessionAtUpf& session, const RuleIes& rules);
    void release(const SessionAtUpf& session);

private:
    using Reader = std::function<void(const pfcp::IeList&)>;

    void send(pfcp::MessageType type, std::uint64_t seid, const pfcp::IeWriter& ies, Reader read);
    void await_fewer_than(std::size_t requests);

    EventLoop& loop_;
    pfcp::Peer peer_;
    pfcp::Endpoint endpoint_;
    std::uint32_t recovery_time_stamp_ = pfcp::time_stamp_now();
    std::uint64_t last_seid_ = 0;
    std::size_t under_way_ = 0;
};

} // namespace weft::lab
