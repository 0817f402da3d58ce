// A rig whose next hops are behind a TAP device, so that the copies of a broadcast can be read.
#pragma once

#include "base/tun_device.hpp"
#include "datapath/rig.hpp"

namespace weft::test {

// Moves the calling thread into a new network namespace.
class GroupRig {
    TunDevice outlet_;

public:
    explicit GroupRig(RigSettings settings = {});

    // Everything that leaves because of the frame. A drop in XDP is one outcome.
    [[nodiscard]] std::vector<Outcome> send(const Bytes& frame);
    // Their fates, sorted, with commas between them.
    [[nodiscard]] std::string fates(const Bytes& frame);

    // Does what the agent does about learned addresses, as of `later`, with an ageing of a minute.
    void sweep(Clock::duration later = {});

    Rig rig;
};

} // namespace weft::test
