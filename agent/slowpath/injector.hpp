// Puts packets into the datapath, so that the rules have one implementation.
#pragma once

#include <arpa/inet.h>

#include "base/ip_packet.hpp"
#include "base/tun_device.hpp"
#include "datapath/drop_counters.hpp"
#include "weft/slow_path.h"

namespace weft::slowpath {

class Injector {
public:
    Injector(const TunDevice& tap, datapath::DropCounters drops) : tap_(tap), drops_(drops) {}

    void inject(weft_place place, ByteView ip_packet) const { release(place, 0, ip_packet, false); }

    // From the buffer of the session with this number.
    void release(weft_place place, std::uint32_t session, ByteView octets, bool is_frame) const {
        const Family family = octets[0] >> 4 == 4 ? Family::ipv4 : Family::ipv6;
        const weft_injection header{.released = session,
                                    .place = place,
                                    .ethertype = htons(is_frame ? std::uint16_t{WEFT_INJECTED_FRAME}
                                                                : ethertype_of(family))};
        if (!tap_.write(octets_of(header), octets)) {
            drops_.count(WEFT_DROP_send_failed, is_frame ? ByteView() : octets);
        }
    }

private:
    const TunDevice& tap_;
    datapath::DropCounters drops_;
};

} // namespace weft::slowpath
