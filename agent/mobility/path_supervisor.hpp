// Sends Echo Requests to the GTP-U peers in use, and reports on their paths (TS 29.244 5.10A).
#pragma once

#include <set>

#include "mobility/path_settings.hpp"
#include "pfcp/associations.hpp"
#include "session/tunnel_addresses.hpp"
#include "slowpath/gtpu_endpoint.hpp"

namespace weft::mobility {

class PathSupervisor : Immovable {
public:
    PathSupervisor(EventLoop& loop, slowpath::GtpuEndpoint& gtpu, pfcp::Endpoint& endpoint,
                   pfcp::Associations& associations, const PathSettings& settings);

    void add_use(const session::PathEnds& ends, pfcp::AssociationId smf);
    void remove_use(const IpAddress& peer, pfcp::AssociationId smf);

    [[nodiscard]] bool watches(const IpAddress& peer) const {
        const auto path = paths_.find(peer);
        return settings_.echo_interval && path != paths_.end() && !path->second.uses.empty();
    }
    [[nodiscard]] bool has_failed(const IpAddress& peer) const {
        const auto path = paths_.find(peer);
        return path != paths_.end() && !path->second.told_of_failure.empty();
    }
    [[nodiscard]] std::size_t failures() const {
        return std::ranges::count_if(
            paths_, [](const auto& entry) { return !entry.second.told_of_failure.empty(); });
    }

private:
    struct Path {
        IpAddress local;
        std::map<pfcp::AssociationId, std::size_t> uses;
        std::set<pfcp::AssociationId> told_of_failure;
        std::optional<std::uint16_t> awaited; // the sequence number of the request under way
        unsigned retries_left = 0;
        Clock::time_point round_started;
        Clock::time_point last_used;
        Cleanup timer;
    };

    void schedule_round(const IpAddress& peer, Path& path);
    void start_round(const IpAddress& peer);
    void send_request(const IpAddress& peer, Path& path);
    void note_failure(const IpAddress& peer, Path& path);
    void take_response(const slowpath::GtpuMessage& response, const IpAddress& peer);
    void report(pfcp::AssociationId smf, const IpAddress& peer, bool recovered);

    EventLoop& loop_;
    slowpath::GtpuEndpoint& gtpu_;
    pfcp::Endpoint& endpoint_;
    pfcp::Associations& associations_;
    PathSettings settings_;
    std::map<IpAddress, Path> paths_;
};

} // namespace weft::mobility
