// The far end of N6: sends and sees packets of any address.
#pragma once

#include "base/ip_packet.hpp"
#include "testbed/host.hpp"

namespace weft::lab {

class DataNetwork : Immovable {
public:
    using Receiver = std::function<void(ByteView packet)>;

    // The address that the UPF's end of the link must have.
    static constexpr std::array<std::uint8_t, 6> upf_mac{0x02, 0, 0, 0, 0x06, 0x01};

    DataNetwork(const Host& host, Receiver receiver);

    // Sends an IP packet to the UPF, as it is.
    void send(ByteView packet) const;

private:
    void receive();

    Receiver receiver_;
    int ifindex_;
    FileDescriptor socket_;
    Bytes buffer_;
    Cleanup watch_;
};

} // namespace weft::lab
