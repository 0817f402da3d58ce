// Sends End Markers, each after the last packet of its tunnel (TS 29.244 5.3.2).
#pragma once

#include "datapath/event_ring.hpp"
#include "datapath/grace_periods.hpp"
#include "mobility/remote_tunnel.hpp"
#include "slowpath/gtpu_endpoint.hpp"

namespace weft::mobility {

class EndMarkers : Immovable {
public:
    EndMarkers(const datapath::BpfObject& object, datapath::GracePeriods& grace,
               datapath::EventRing& events, slowpath::GtpuEndpoint& gtpu,
               const session::TunnelAddresses& addresses, datapath::DropCounters drops)
        : object_(object), grace_(grace), events_(events), gtpu_(gtpu), addresses_(addresses),
          drops_(drops) {}

    // For a modification that has taken effect.
    void send_as_requested(const session::Rules& before, const session::Session& session,
                           const pfcp::IeList& request);
    // For one that is about to. If it moves traffic into a tunnel whose marker is still waiting,
    // this blocks until the marker has left.
    void send_before_reuse(const session::Rules& before, const session::Session& session);

    // Blocks until none is waiting.
    void send_all();

    // The marker's TEID is filled in.
    void send(std::uint64_t seid, const RemoteTunnel& tunnel, slowpath::GtpuMessage marker);

private:
    static constexpr std::size_t max_waiting = 1 << 18;

    struct Waiting {
        std::uint64_t serial = 0;
        RemoteTunnel tunnel;
        Bytes octets;
    };

    void release(std::uint64_t seid, std::uint64_t last_serial);

    const datapath::BpfObject& object_;
    datapath::GracePeriods& grace_;
    datapath::EventRing& events_;
    slowpath::GtpuEndpoint& gtpu_;
    const session::TunnelAddresses& addresses_;
    datapath::DropCounters drops_;
    std::multimap<std::uint64_t, Waiting> waiting_; // by SEID, and then by age
    std::uint64_t last_serial_ = 0;
};

} // namespace weft::mobility
