// Does the rare work that the datapath hands over.
#pragma once

#include <functional>

#include "slowpath/gtpu_endpoint.hpp"

namespace weft::slowpath {

class SlowPath {
public:
    // The address from which ICMP errors that enter the datapath at a place are sent.
    using RouterAddress = std::function<std::optional<IpAddress>(weft_place, Family)>;

    SlowPath(GtpuEndpoint& gtpu, const Injector& injector, datapath::DropCounters drops,
             RouterAddress router_address)
        : gtpu_(gtpu), injector_(injector), drops_(drops),
          router_address_(std::move(router_address)) {}

    void handle(const weft_event& event, ByteView octets) const;

private:
    void send_error(const weft_event& event, const IpPacket& cause) const;
    void inject_parts(weft_place place, const std::vector<Bytes>& parts,
                      weft_drop_reason if_none) const;

    GtpuEndpoint& gtpu_;
    const Injector& injector_;
    datapath::DropCounters drops_;
    RouterAddress router_address_;
};

} // namespace weft::slowpath
