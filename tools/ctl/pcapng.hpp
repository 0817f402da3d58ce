// Writes a pcapng file, which unlike libpcap's format can have a comment on each packet.
#pragma once

#include <chrono>
#include <cstdio>
#include <memory>
#include <string>

#include "base/bytes.hpp"

namespace weft::ctl {

class PcapngWriter {
public:
    enum class Link : std::uint8_t { ethernet, ip };
    enum class Direction : std::uint8_t { unknown, in, out };

    struct Packet {
        Link link = Link::ethernet;
        Direction direction = Direction::unknown;
        std::chrono::system_clock::time_point time;
        ByteView octets;
        std::size_t length = 0; // before it was cut short
        std::string comment;
    };

    // "-" is standard output. These throw if the file cannot be written.
    explicit PcapngWriter(const std::string& path);
    void write(const Packet& packet);
    void flush();

private:
    void write_block(std::uint32_t type, ByteView body);

    std::string name_;
    std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_;
};

} // namespace weft::ctl
