// Mutates a list of IEs and keeps its lengths right, which random octets seldom do.
#pragma once

#include "pfcp/ie_writer.hpp"

namespace weft::test {

// An input is a list of requests, each written as a grouped IE of one of these types.
inline constexpr pfcp::IeType establishment{1};
inline constexpr pfcp::IeType modification{2};
inline constexpr pfcp::IeType deletion{3};

} // namespace weft::test
