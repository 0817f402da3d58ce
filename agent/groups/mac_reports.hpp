// Ages learned MAC addresses, and reports them to SMFs that ask (TS 29.244 5.13.5).
#pragma once

#include "datapath/rule_store.hpp"
#include "session/sessions.hpp"
#include "usage/usage.hpp"

namespace weft::groups {

class MacReports : Immovable {
public:
    MacReports(EventLoop& loop, datapath::RuleStore& store, session::Sessions& sessions,
               usage::Usage& usage, Clock::duration ageing);
    ~MacReports();

    // Its URRs may have changed.
    void reconsider(const session::Session& session);

private:
    struct Watch {
        std::uint32_t urr_id = 0;
        std::optional<std::chrono::seconds> inactivity;
        std::set<datapath::Station> reported;
    };

    void schedule(std::uint64_t seid);
    void report_changes(session::Session& session, Watch& watch) const;
    void sweep();

    EventLoop& loop_;
    datapath::RuleStore& store_;
    session::Sessions& sessions_;
    usage::Usage& usage_;
    Clock::duration ageing_;
    absl::flat_hash_map<std::uint64_t, Watch> watches_;
    std::set<std::uint64_t> changed_;
    Cleanup report_timer_;
    Cleanup sweep_timer_;
};

} // namespace weft::groups
