// Holds packets for idle UEs and spent quotas, and releases them in order (TS 29.244 5.2.3, 5.2.4).
#pragma once

#include <absl/container/node_hash_map.h>
#include <list>
#include <set>

#include "buffering/settings.hpp"
#include "datapath/rule_store.hpp"
#include "session/reporter.hpp"
#include "session/sessions.hpp"
#include "slowpath/injector.hpp"

namespace weft::buffering {

class Buffers : Immovable {
public:
    Buffers(EventLoop& loop, datapath::GracePeriods& grace, datapath::RuleStore& store,
            session::Sessions& sessions, const session::Reporter& reporter,
            const slowpath::Injector& injector, datapath::DropCounters drops,
            const Settings& settings)
        : loop_(loop), grace_(grace), store_(store), sessions_(sessions), reporter_(reporter),
          injector_(injector), drops_(drops), settings_(settings) {}

    // For each packet that is held, or dropped here.
    std::function<void(session::Session&, const session::Pdr&)> on_packet;
    // After held packets have been dropped, and counted as refused.
    std::function<void(session::Session&)> on_discard;

    void take(const weft_event& event, ByteView packet);

    // Call before the session's rules or quotas change. Until the result is destroyed, and the
    // packets that may then go have gone, fresh ones wait behind them.
    [[nodiscard]] Cleanup line_up(const session::Session& session);
    // After an establishment, and for what a modification or a report's response says of buffering.
    void start(const session::Session& session);
    void follow(session::Session& session, const pfcp::IeList& ies);
    void end(const session::Session& session);
    void configure(const Settings& settings);

    [[nodiscard]] std::size_t packets_of(std::uint64_t seid) const;
    [[nodiscard]] std::size_t packets() const { return packets_; }
    [[nodiscard]] std::size_t bytes() const { return bytes_; }

private:
    struct Held {
        std::uint32_t pdr_id = 0; // as compiled
        std::uint32_t user_length = 0;
        weft_place place{};
        bool is_frame = false;
        bool is_from_access = false;
        Bytes octets;
    };

    struct Buffer {
        std::list<Held> packets;
        std::set<std::pair<std::uint32_t, std::uint8_t>> announced; // FAR and QFI
        // Extended buffering, which ends with the buffer (5.2.4.2).
        std::optional<std::uint16_t> suggested_count;
        bool is_extended = false;
        std::vector<Cleanup> delayed_reports;
        std::optional<Cleanup> expiry;
    };

    // Where a held packet stands under the rules that are in force now.
    struct Standing {
        const session::Pdr* pdr = nullptr;
        const session::Far* far = nullptr;
        bool must_wait = false;
    };

    [[nodiscard]] const session::Far& far_in_force(const session::Session& session,
                                                   const session::Pdr& pdr) const;
    [[nodiscard]] Standing standing_of(const session::Session& session, const Held& packet) const;
    [[nodiscard]] std::uint16_t limit_of(const session::Session& session) const;

    void hold(session::Session& session, Held packet, const Standing& standing);
    void announce(const session::Session& session, Buffer& buffer, const Held& packet,
                  const Standing& standing);
    void release(const session::Session& session);
    void inject(std::uint64_t seid, const Held& packet) const;
    void refuse(const session::Session& session, const Held& packet, weft_drop_reason reason) const;
    void discard(session::Session& session);
    void expire_after(std::uint64_t seid, Buffer& buffer, Clock::duration time);
    void account_for(const Held& packet, int change);
    void close_line_when_quiet(std::uint64_t seid);

    EventLoop& loop_;
    datapath::GracePeriods& grace_;
    datapath::RuleStore& store_;
    session::Sessions& sessions_;
    const session::Reporter& reporter_;
    const slowpath::Injector& injector_;
    datapath::DropCounters drops_;
    Settings settings_;
    absl::node_hash_map<std::uint64_t, Buffer> buffers_;
    absl::flat_hash_map<std::uint64_t, bool> lines_; // whether each was used in this grace period
    std::size_t packets_ = 0;
    std::size_t bytes_ = 0;
};

} // namespace weft::buffering
