#include "slowpath/slow_path.hpp"

#include <algorithm>

#include "slowpath/icmp.hpp"
#include "slowpath/splitting.hpp"

namespace weft::slowpath {

void SlowPath::handle(const weft_event& event, ByteView octets) const {
    const auto packet = IpPacket::parse(octets);
    if (!packet) {
        drops_.count(WEFT_DROP_malformed_packet);
        return;
    }
    switch (static_cast<weft_event_kind>(event.kind)) {
    case WEFT_EVENT_TTL_EXPIRED:
    case WEFT_EVENT_TOO_BIG:
        send_error(event, *packet);
        break;
    case WEFT_EVENT_UNKNOWN_EXTENSION:
        gtpu_.notify_supported_extensions(*packet);
        break;
    case WEFT_EVENT_HOST_PING:
        injector_.inject(event.place, echo_reply(*packet));
        break;
    case WEFT_EVENT_SEND_GTPU:
        gtpu_.send_encapsulated(*packet, event.mtu);
        break;
    case WEFT_EVENT_FRAGMENT:
        inject_parts(event.place, fragment_ipv4(*packet, event.mtu), WEFT_DROP_too_big);
        break;
    case WEFT_EVENT_SEGMENT: {
        std::vector<Bytes> segments = segment_tcp(*packet, event.mtu);
        std::ranges::for_each(segments, restore_hop);
        inject_parts(event.place, segments, WEFT_DROP_merged_frame);
        break;
    }
    case WEFT_EVENT_UNKNOWN_TEID:
    case WEFT_EVENT_MEMBERSHIP:
    case WEFT_EVENT_HOLD_PACKET:
    case WEFT_EVENT_HOLD_FRAME:
    case WEFT_EVENT_USAGE:
    case WEFT_EVENT_STATION:
        break; // these concern sessions, not packets
    }
}

void SlowPath::send_error(const weft_event& event, const IpPacket& cause) const {
    const auto from = router_address_(event.place, cause.source.family());
    if (!from) {
        return;
    }
    const auto error = event.kind == WEFT_EVENT_TOO_BIG ? packet_too_big(cause, *from, event.mtu)
                                                        : time_exceeded(cause, *from);
    if (error) {
        injector_.inject(event.place, *error);
    }
}

void SlowPath::inject_parts(weft_place place, const std::vector<Bytes>& parts,
                            weft_drop_reason if_none) const {
    if (parts.empty()) {
        drops_.count(if_none);
    }
    for (const Bytes& part : parts) {
        injector_.inject(place, part);
    }
}

} // namespace weft::slowpath
