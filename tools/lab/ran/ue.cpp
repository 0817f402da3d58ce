#include "ran/ue.hpp"

#include <fmt/core.h>

namespace weft::lab {

Ue::Ue(EventLoop& loop, const DualAddress& addresses, TunDevice::Layer layer)
    : addresses_(addresses), host_(loop), device_(host_.make<TunDevice>("pdu0", layer)) {
    host_.set_sysctl("ipv6/conf/pdu0/addr_gen_mode", 1);
    host_.run("ip link set pdu0 mtu 1400 txqueuelen 10000 up");
    for (const Family family : families) {
        const auto& own = addresses.of(family);
        if (own && layer == TunDevice::Layer::ethernet) {
            host_.run(fmt::format("ip address add {}/{} dev pdu0", own->text(),
                                  own->is_ipv4() ? 24 : 64));
        } else if (own) {
            host_.run(fmt::format("ip address add {} dev pdu0", own->text()));
            host_.run(fmt::format("ip route add {}/0 dev pdu0", IpAddress(family).text()));
        }
    }
}

RemoteTunnel Ue::receive_through(BaseStation& station) {
    return station.open_tunnel([this](const slowpath::GtpuMessage& pdu) {
        std::ignore = pdu.type == GTPU_G_PDU && device_.write(pdu.payload);
    });
}

void Ue::send_through(BaseStation& station, const pfcp::FTeid& tunnel, std::uint8_t qfi) {
    watch_ = {};
    watch_ = host_.loop().on_readable(device_.fd(), [this, &station, tunnel, qfi] {
        for (int i = 0; i < 64; i++) {
            const ByteView packet = device_.read(buffer_);
            if (packet.empty()) {
                return;
            }
            station.send_uplink(tunnel, qfi, packet);
        }
    });
}

} // namespace weft::lab
