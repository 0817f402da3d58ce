// Sends Error Indications, and reports those that peers send (TS 29.281 7.3.1, TS 29.244 5.10).
#pragma once

#include "mobility/tunnel_index.hpp"
#include "session/reporter.hpp"
#include "session/sessions.hpp"

namespace weft::mobility {

class ErrorIndications : Immovable {
public:
    // During `holdoff` none is sent, which gives the SMFs time to restore their sessions.
    ErrorIndications(EventLoop& loop, slowpath::GtpuEndpoint& gtpu, const TunnelIndex& tunnels,
                     session::Sessions& sessions, const session::Reporter& reporter,
                     datapath::DropCounters drops, Clock::duration holdoff);

    // For a G-PDU with an unknown TEID, from its outer IP header on.
    void answer(ByteView packet) const;

private:
    void take(const slowpath::GtpuMessage& indication, const IpAddress& source);

    slowpath::GtpuEndpoint& gtpu_;
    const TunnelIndex& tunnels_;
    session::Sessions& sessions_;
    const session::Reporter& reporter_;
    datapath::DropCounters drops_;
    Clock::time_point silent_until_;
    // A peer answers every packet, and the SMF needs to hear it once.
    std::map<std::tuple<std::uint64_t, IpAddress, std::uint32_t>, Clock::time_point> quiet_until_;
    Cleanup timer_;
};

} // namespace weft::mobility
