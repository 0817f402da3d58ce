// A UE: a host whose only way out is a TUN or TAP device that a base station serves.
#pragma once

#include "base/tun_device.hpp"
#include "ran/base_station.hpp"

namespace weft::lab {

class Ue : Immovable {
public:
    // On Ethernet, the addresses are in a /24 and a /64, and there is no default route.
    Ue(EventLoop& loop, const DualAddress& addresses, TunDevice::Layer layer);

    [[nodiscard]] const Host& host() const { return host_; }
    [[nodiscard]] const DualAddress& addresses() const { return addresses_; }

    // A new downlink tunnel at the base station that ends in this UE.
    RemoteTunnel receive_through(BaseStation& station);
    void send_through(BaseStation& station, const pfcp::FTeid& tunnel, std::uint8_t qfi);

private:
    DualAddress addresses_;
    Host host_;
    TunDevice device_;
    Bytes buffer_;
    Cleanup watch_;
};

} // namespace weft::lab
