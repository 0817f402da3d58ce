#include "mobility/path_supervisor.hpp"

#include "base/log.hpp"
#include "base/random.hpp"

namespace weft::mobility {
namespace {

using pfcp::IeType;
using pfcp::IeWriter;

// An SMF may end the sessions of a failed path, and still wants to hear when it is back.
constexpr auto patience_with_unused_path = std::chrono::hours(24);
constexpr std::size_t max_paths = 1 << 17; // in use or not

// 8.2.70
Bytes remote_gtpu_peer(const IpAddress& peer) {
    Bytes value{static_cast<std::uint8_t>(peer.is_ipv4() ? 0x02 : 0x01)};
    append(value, peer.octets());
    return value;
}

} // namespace

PathSupervisor::PathSupervisor(EventLoop& loop, slowpath::GtpuEndpoint& gtpu,
                               pfcp::Endpoint& endpoint, pfcp::Associations& associations,
                               const PathSettings& settings)
    : loop_(loop), gtpu_(gtpu), endpoint_(endpoint), associations_(associations),
      settings_(settings) {
    gtpu.serve(GTPU_ECHO_RESPONSE, std::bind_front(&PathSupervisor::take_response, this));
}

void PathSupervisor::add_use(const session::PathEnds& ends, pfcp::AssociationId smf) {
    if (!settings_.echo_interval) {
        return;
    }
    const auto [entry, is_new] = paths_.try_emplace(ends.remote);
    Path& path = entry->second;
    path.local = ends.local;
    path.uses[smf]++;
    if (is_new) {
        path.round_started = Clock::now();
        schedule_round(ends.remote, path);
    }
}

// An unused path stays until its next round, so that its echoes keep their pace.
void PathSupervisor::remove_use(const IpAddress& peer, pfcp::AssociationId smf) {
    const auto entry = paths_.find(peer);
    if (entry == paths_.end()) {
        return;
    }
    Path& path = entry->second;
    path.last_used = Clock::now();
    if (--path.uses.at(smf) == 0) {
        path.uses.erase(smf);
    }
    if (path.uses.empty() && paths_.size() > max_paths) {
        paths_.erase(entry);
    }
}

void PathSupervisor::schedule_round(const IpAddress& peer, Path& path) {
    const auto due = path.round_started + settings_.echo_interval.value_or(Clock::duration());
    path.timer = loop_.after(due - Clock::now(), [this, peer] { start_round(peer); });
}

void PathSupervisor::start_round(const IpAddress& peer) {
    Path& path = paths_.at(peer);
    path.round_started = Clock::now();
    if (path.uses.empty() && (path.told_of_failure.empty() ||
                              path.round_started - path.last_used > patience_with_unused_path)) {
        paths_.erase(IpAddress(peer));
        return;
    }
    path.awaited = static_cast<std::uint16_t>(unguessable_number());
    path.retries_left = settings_.retries;
    send_request(peer, path);
}

void PathSupervisor::send_request(const IpAddress& peer, Path& path) {
    gtpu_.send(path.local, {peer, GTPU_PORT},
               slowpath::GtpuMessage{.type = GTPU_ECHO_REQUEST, .sequence = path.awaited}.encode());
    path.timer = loop_.after(settings_.response_timeout, [this, peer, &path] {
        if (path.retries_left-- > 0) {
            send_request(peer, path);
        } else {
            note_failure(peer, path);
        }
    });
}

void PathSupervisor::note_failure(const IpAddress& peer, Path& path) {
    if (path.told_of_failure.empty()) {
        log::warning("GTP-U peer {} does not answer Echo Requests", peer.text());
    }
    for (const auto& [smf, uses] : path.uses) {
        if (path.told_of_failure.insert(smf).second) {
            report(smf, peer, false);
        }
    }
    schedule_round(peer, path);
}

void PathSupervisor::take_response(const slowpath::GtpuMessage& response, const IpAddress& peer) {
    const auto entry = paths_.find(peer);
    if (entry == paths_.end() || !response.sequence || response.sequence != entry->second.awaited) {
        return;
    }
    Path& path = entry->second;
    path.awaited.reset();
    if (!path.told_of_failure.empty()) {
        log::info("GTP-U peer {} answers again", peer.text());
    }
    for (const pfcp::AssociationId smf : std::exchange(path.told_of_failure, {})) {
        report(smf, peer, true);
    }
    schedule_round(peer, path);
}

// Neither Open5GS nor free5GC answers, so silence is not worth a warning.
void PathSupervisor::report(pfcp::AssociationId smf, const IpAddress& peer, bool recovered) {
    const pfcp::Association* association = associations_.find(smf);
    if (association == nullptr) {
        return;
    }
    IeWriter ies;
    ies.add(IeType::node_id, endpoint_.node_id(association->peer.local))
        .add(IeType::node_report_type, static_cast<std::uint8_t>(recovered ? 0x02 : 0x01))
        .add(recovered ? IeType::path_recovery_report : IeType::path_failure_report,
             IeWriter().add(IeType::remote_gtpu_peer, remote_gtpu_peer(peer)));
    endpoint_.request({association->peer.local, {association->peer.remote.address, pfcp::port}},
                      pfcp::MessageType::node_report_request, 0, ies, [](const pfcp::Message*) {});
}

} // namespace weft::mobility
