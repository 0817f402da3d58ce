#include "replay/capture_file.hpp"

#include <algorithm>
#include <memory>

#include <pcap/pcap.h>

#include "base/error.hpp"
#include "base/ip_packet.hpp"
#include "base/text.hpp"

namespace weft::lab {
namespace {

using Capture = std::unique_ptr<pcap_t, decltype(&pcap_close)>;

struct LinkLayer {
    int type;
    std::size_t header_size;
    std::optional<std::size_t> ethertype_offset;
};

// Loopback's family numbers differ between systems, so the IP version decides there.
constexpr auto link_layers = std::to_array<LinkLayer>({
    {DLT_EN10MB, 14, 12},
    {DLT_LINUX_SLL, 16, 14},
    {DLT_LINUX_SLL2, 20, 0},
    {DLT_NULL, 4, std::nullopt},
    {DLT_LOOP, 4, std::nullopt},
    {DLT_RAW, 0, std::nullopt},
    {DLT_IPV4, 0, std::nullopt},
    {DLT_IPV6, 0, std::nullopt},
});

bool is_vlan_tag(std::uint16_t ethertype) {
    return ethertype == 0x8100 || ethertype == 0x88a8 || ethertype == 0x9100;
}

// Empty if the frame holds something else.
ByteView ip_packet_of(ByteView frame, const LinkLayer& link) {
    try {
        ByteReader reader(frame);
        const ByteView header = reader.take(link.header_size);
        if (!link.ethertype_offset) {
            return reader.rest();
        }
        std::uint16_t type = ByteReader(header.subspan(*link.ethertype_offset)).u16();
        while (is_vlan_tag(type)) {
            reader.take(2);
            type = reader.u16();
        }
        const bool is_ip = type == ethertype_of(Family::ipv4) || type == ethertype_of(Family::ipv6);
        return is_ip ? reader.rest() : ByteView();
    } catch (const Truncated&) {
        return {};
    }
}

Capture open_capture(const std::string& path) {
    std::unique_ptr<FILE, int (*)(FILE*)> file(std::fopen(path.c_str(), "rbe"), std::fclose);
    if (!file) {
        const int code = errno;
        fail("cannot open {}: {}", printable(path), error_text(code));
    }
    std::array<char, PCAP_ERRBUF_SIZE> error{};
    Capture capture(pcap_fopen_offline(file.get(), error.data()), pcap_close);
    if (!capture) {
        fail("{} is not a pcap or pcapng file: {}", printable(path), printable(error.data()));
    }
    std::ignore = file.release(); // the capture closes it
    return capture;
}

const LinkLayer& link_layer_of(const Capture& capture, const std::string& path) {
    const int type = pcap_datalink(capture.get());
    const auto* link = std::ranges::find(link_layers, type, &LinkLayer::type);
    if (link == link_layers.end()) {
        fail("{} has the link type {}; use Ethernet, Linux cooked, raw IP or loopback",
             printable(path), pcap_datalink_val_to_description_or_dlt(type));
    }
    return *link;
}

// In 32 bits, a damaged time stamp cannot overflow later sums.
std::chrono::microseconds time_of(const timeval& time) {
    return std::chrono::seconds(static_cast<std::uint32_t>(time.tv_sec)) +
           std::chrono::microseconds(static_cast<std::uint32_t>(time.tv_usec));
}

} // namespace

void read_capture(const std::string& path, const std::function<void(const Frame&)>& handle) {
    const Capture capture = open_capture(path);
    const LinkLayer& link = link_layer_of(capture, path);
    for (std::size_t number = 1;; number++) {
        pcap_pkthdr* header = nullptr;
        const std::uint8_t* octets = nullptr;
        const int status = pcap_next_ex(capture.get(), &header, &octets);
        if (status == PCAP_ERROR_BREAK) {
            return;
        }
        if (status != 1) {
            fail("cannot read frame {} of {}: {}", number, printable(path),
                 printable(pcap_geterr(capture.get())));
        }
        if (const ByteView packet = ip_packet_of({octets, header->caplen}, link); !packet.empty()) {
            handle({number, time_of(header->ts), packet});
        }
    }
}

} // namespace weft::lab
