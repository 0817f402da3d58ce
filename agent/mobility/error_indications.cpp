#include "mobility/error_indications.hpp"

namespace weft::mobility {
namespace {

constexpr std::uint8_t ie_recovery = 14;
constexpr std::uint8_t ie_teid_data = 16;
constexpr std::uint8_t first_ie_with_length = 128;
constexpr std::uint8_t ie_peer_address = 133;
constexpr auto report_interval = std::chrono::seconds(10);

struct NamedTunnel {
    std::optional<std::uint32_t> teid;
    std::optional<IpAddress> peer;
};

NamedTunnel read_tunnel(ByteReader ies) {
    NamedTunnel tunnel;
    try {
        while (!tunnel.teid || !tunnel.peer) {
            const std::uint8_t type = ies.u8();
            if (type == ie_teid_data) {
                tunnel.teid = ies.u32();
                continue;
            }
            if (type != ie_recovery && type < first_ie_with_length) {
                break;
            }
            const std::size_t length = type == ie_recovery ? 1 : ies.u16();
            ByteReader value(ies.take(length));
            if (type == ie_peer_address) {
                tunnel.peer = IpAddress::read(value, length == 4 ? Family::ipv4 : Family::ipv6);
            }
        }
    } catch (const Truncated&) {
        return {};
    }
    return tunnel;
}

} // namespace

ErrorIndications::ErrorIndications(EventLoop& loop, slowpath::GtpuEndpoint& gtpu,
                                   const TunnelIndex& tunnels, session::Sessions& sessions,
                                   const session::Reporter& reporter, datapath::DropCounters drops,
                                   Clock::duration holdoff)
    : gtpu_(gtpu), tunnels_(tunnels), sessions_(sessions), reporter_(reporter), drops_(drops),
      silent_until_(Clock::now() + holdoff), timer_(loop.every(report_interval, [this] {
          std::erase_if(quiet_until_,
                        [now = Clock::now()](const auto& entry) { return entry.second <= now; });
      })) {
    gtpu.serve(GTPU_ERROR_INDICATION, std::bind_front(&ErrorIndications::take, this));
}

void ErrorIndications::answer(ByteView packet) const {
    const auto outer = IpPacket::parse(packet);
    if (!outer || outer->source.is_multicast() || Clock::now() < silent_until_) {
        return;
    }
    ByteReader udp(outer->payload);
    udp.take(udp_header_size + offsetof(gtpu_header, teid));
    Bytes ies{ie_teid_data};
    append(ies, udp.take(4));
    ies.push_back(ie_peer_address);
    append_number(ies, outer->destination.octets().size(), 2);
    append(ies, outer->destination.octets());
    gtpu_.send(outer->destination, {outer->source, GTPU_PORT},
               slowpath::GtpuMessage{.payload = ies, .type = GTPU_ERROR_INDICATION, .sequence = 0}
                   .encode());
}

// A peer speaks only for its own tunnels (TS 29.281 4.4.3.4).
void ErrorIndications::take(const slowpath::GtpuMessage& indication, const IpAddress& source) {
    const NamedTunnel tunnel = read_tunnel(ByteReader(indication.payload));
    if (!tunnel.teid || !tunnel.peer) {
        drops_.count(WEFT_DROP_malformed_gtpu);
        return;
    }
    const std::vector<std::uint64_t> users = tunnels_.users_of(source, *tunnel.teid);
    if (users.empty() || tunnel.peer != source) {
        drops_.count(WEFT_DROP_stray_error_indication);
        return;
    }
    pfcp::FTeid remote{.teid = *tunnel.teid};
    remote.addresses.offer(source);
    for (const std::uint64_t seid : users) {
        if (auto& until = quiet_until_[{seid, source, remote.teid}]; until <= Clock::now()) {
            until = Clock::now() + report_interval;
            reporter_.report_error_indication(*sessions_.find(seid), remote);
        }
    }
}

} // namespace weft::mobility
