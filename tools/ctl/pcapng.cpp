#include "pcapng.hpp"

#include <unistd.h>

#include "base/error.hpp"
#include "base/text.hpp"

namespace weft::ctl {
namespace {

enum BlockType : std::uint32_t {
    interface_description = 1,
    enhanced_packet = 6,
    section_header = 0x0a0d0d0a
};
enum OptionCode : std::uint8_t { end_of_options, comment, flags };

// The whole file is big-endian, which its first block declares.
void append_padded(Bytes& out, ByteView octets) {
    append(out, octets);
    out.resize((out.size() + 3) / 4 * 4);
}

void append_option(Bytes& out, OptionCode code, ByteView value) {
    append_number(out, code, 2);
    append_number(out, value.size(), 2);
    append_padded(out, value);
}

} // namespace

PcapngWriter::PcapngWriter(const std::string& path)
    : name_(path == "-" ? "standard output" : printable(path)),
      file_(path == "-" ? fdopen(dup(STDOUT_FILENO), "wb") : std::fopen(path.c_str(), "wbe"),
            std::fclose) {
    if (!file_) {
        fail("cannot write {}: {}", name_, error_text(errno));
    }
    Bytes header;
    append_number(header, 0x1a2b3c4d'0001'0000, 8); // the byte order, and version 1.0
    append_number(header, ~0ULL, 8);                // of unknown length
    write_block(section_header, header);
    for (const std::uint64_t link_type : {1, 101}) { // in the order of Link
        Bytes interface;
        append_number(interface, link_type << 48, 8);
        write_block(interface_description, interface);
    }
    flush();
}

void PcapngWriter::write(const Packet& packet) {
    Bytes body;
    append_number(body, static_cast<std::uint64_t>(packet.link), 4);
    append_number(
        body,
        std::chrono::duration_cast<std::chrono::microseconds>(packet.time.time_since_epoch())
            .count(),
        8);
    append_number(body, packet.octets.size(), 4);
    append_number(body, packet.length, 4);
    append_padded(body, packet.octets);
    if (!packet.comment.empty()) {
        append_option(body, comment, as_octets(packet.comment));
    }
    append_option(body, flags, Bytes{0, 0, 0, static_cast<std::uint8_t>(packet.direction)});
    append_option(body, end_of_options, {});
    write_block(enhanced_packet, body);
}

void PcapngWriter::flush() {
    if (std::fflush(file_.get()) != 0 || std::ferror(file_.get()) != 0) {
        fail("cannot write {}: {}", name_, error_text(errno));
    }
}

void PcapngWriter::write_block(std::uint32_t type, ByteView body) {
    Bytes block;
    append_number(block, type, 4);
    append_number(block, body.size() + 12, 4);
    append(block, body);
    append_number(block, body.size() + 12, 4);
    std::fwrite(block.data(), 1, block.size(), file_.get());
}

} // namespace weft::ctl
