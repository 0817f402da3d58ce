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
    // Ends all sessions at once, and abandons the requests under way.
    void release_association();

    // These return without waiting. `read` gets a response that accepts.
    using Reader = std::function<void(const pfcp::IeList&)>;
    void start(pfcp::MessageType type, std::uint64_t seid, const pfcp::IeWriter& ies,
               Reader read = {});
    void start_establishment(const RuleIes& rules, std::function<void(SessionAtUpf)> done);
    void start_heartbeat(Reader read = {});
    void await_fewer_than(std::size_t requests);

    // For each Usage Report, in a request or a response. Sessions count from 1.
    std::function<void(std::uint64_t session, const pfcp::IeList&)> on_usage;
    [[nodiscard]] std::uint64_t data_reports() const { return data_reports_; }

private:
    void take_usage(const pfcp::Message& message) const;

    EventLoop& loop_;
    pfcp::Peer peer_;
    pfcp::Endpoint endpoint_;
    std::uint32_t recovery_time_stamp_ = pfcp::time_stamp_now();
    std::vector<std::uint64_t> upf_seids_{0}; // by this side's
    std::uint64_t data_reports_ = 0;
    std::size_t under_way_ = 0;
};

} // namespace weft::lab
