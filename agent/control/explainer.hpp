// Runs one frame through the datapath's own programs, in the instance that changes nothing.
#pragma once

#include <future>

#include "control/parts.hpp"

namespace weft::control {

class Explainer {
public:
    explicit Explainer(const Parts& parts)
        : parts_(parts),
          programs_(std::async(std::launch::async, &datapath::BpfObject::load_for_explaining,
                               &parts.forwarding().object)) {}

    [[nodiscard]] Json explain(const Json& request) const;

private:
    [[nodiscard]] Json describe(const weft_traced_rule& met) const;
    [[nodiscard]] Json next_hop(const weft_trace& trace, ByteView frame) const;

    const Parts& parts_;
    std::shared_future<datapath::BpfObject::Explaining> programs_; // loaded beside the start-up
};

} // namespace weft::control
