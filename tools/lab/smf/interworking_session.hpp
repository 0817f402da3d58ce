// The SMF+PGW-C's part in a session that can move between 5GS and EPS (TS 23.502 4.11.1).
#pragma once

#include "smf/ebi_allocator.hpp"
#include "smf/session_shapes.hpp"
#include "smf/smf.hpp"

namespace weft::lab {

struct QosFlow {
    std::uint8_t qfi = default_qfi;
    std::string flow_description; // the default flow has none
};

template <class Tunnel>
using ByBearer = std::map<std::uint8_t, Tunnel>;

class InterworkingSession : Immovable {
public:
    // Establishes it in 5GS, with the default flow. `amf` must not assign again once this is gone.
    InterworkingSession(Smf& smf, EbiAllocator& amf, const Subscriber& subscriber);

    // Sets the flows up, and maps them to a new bearer, whose uplink tunnel is open at once. If the
    // AMF has no EBI for it they stay in 5GS, and so they do once it is revoked.
    std::optional<std::uint8_t> add_bearer(const Arp& arp, const std::vector<QosFlow>& flows);

    // Indirect data forwarding (TS 29.244 5.17.3). Each returns where the source is to send.
    pfcp::FTeid forward_to_eps(const ByBearer<RemoteTunnel>& sgw);
    ByBearer<pfcp::FTeid> forward_to_5gs(const RemoteTunnel& gnb);
    void end_forwarding();

    // These switch the downlink, with End Markers.
    void move_to_eps(const ByBearer<RemoteTunnel>& sgw);
    void move_to_5gs(const RemoteTunnel& gnb);

    void release() { smf_.release(session_); }

    [[nodiscard]] const ByBearer<std::vector<std::uint8_t>>& qfis() const { return qfis_; }

private:
    void revoke(std::uint8_t ebi);
    [[nodiscard]] FarSpec to_gnb(std::uint32_t id) const;

    Smf& smf_;
    EbiAllocator& amf_;
    Subscriber subscriber_;
    SessionAtUpf session_;
    ByBearer<std::vector<std::uint8_t>> qfis_;
    RuleIes forwarding_removal_;
};

} // namespace weft::lab
