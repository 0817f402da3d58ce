// The IP packets of a pcap or pcapng file.
#pragma once

#include <chrono>
#include <functional>
#include <string>

#include "base/bytes.hpp"

namespace weft::lab {

struct Frame {
    std::size_t number = 0; // from 1, as Wireshark counts
    std::chrono::microseconds time{};
    ByteView packet; // from the IP header on
};

// Leaves out frames that are not IP. Throws unless the whole file can be read.
void read_capture(const std::string& path, const std::function<void(const Frame&)>& handle);

} // namespace weft::lab
