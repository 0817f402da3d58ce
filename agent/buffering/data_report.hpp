// What a Downlink Data Report says about the packet that caused it (TS 29.244 7.5.8.2).
#pragma once

#include "session/rules.hpp"
#include "weft/slow_path.h"

namespace weft::buffering {

// `octets` are the packet as the datapath handed it over.
pfcp::DownlinkDataService describe_service(const session::Rules& rules, const session::Pdr& pdr,
                                           weft_place place, ByteView octets, bool with_dscp);

} // namespace weft::buffering
