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

    void inject(weft_place place, ByteView ip_packet) const {
        const Family family = ip_packet[0] >> 4 == 4 ? Family::ipv4 : Family::ipv6;
        const weft_injection header{.place = place, .ethertype = htons(ethertype_of(family))};
        if (!tap_.write(octets_of(header), ip_packet)) {
            drops_.count(WEFT_DROP_send_failed);
        }
    }

private:
    const TunDevice& tap_;
    datapath::DropCounters drops_;
};

} // namespace weft::slowpath
