// Damaged frames in the kernel. WEFT_MUTATION_SECONDS makes the run longer.
#include <random>

#include <fmt/ranges.h>
#include <netinet/in.h>

#include "base/ip_packet.hpp"
#include "base/text.hpp"
#include "datapath/event_ring.hpp"
#include "datapath/subscribers.hpp"

using namespace weft;
using namespace weft::test;

namespace {

std::vector<Bytes> sound_frames() {
    const Bytes up4 = udp("10.0.0.1", "192.0.2.9", 1000, 5000);
    const Bytes up6 = udp("2001:db8:a:1::1", "2001:db8:f::9");
    const Bytes syn =
        make_ip_packet(ip("10.0.0.1"), ip("192.0.2.9"), IPPROTO_TCP,
                       hex("03e8 0050 00000001 00000000 7002 ffff 0000 0000 0101 0101 0204 05b4"));
    const Bytes extended =
        make_ip_packet(ip("2001:db8:f::9"), ip("2001:db8:a:1::1"), 0,
                       hex("2c00 0104 00000000 1100 0001 00000007 1388 03e8 0008 0000"));
    return {uplink(1, up4),
            uplink(1, up6, 1, Family::ipv6),
            uplink(1, syn),
            to_n3(g_pdu(0x36, 1, "0001 00 c0 01 0000 85 01 1001 00", up4)),
            ethernet(udp("192.0.2.9", "10.0.0.1", 5000)),
            ethernet(udp("2001:db8:f::9", "2001:db8:a:1::1")),
            ethernet(extended),
            ethernet(up4, corp_vlan),
            uplink(2, udp("10.0.0.2", "10.0.0.3")),
            uplink(2, udp("10.0.0.2", "255.255.255.255")),
            uplink(4, user_frame(0x0200'0000'0004, 0x0200'0000'0005, "88a8 0005 8100 0007")),
            uplink(5, user_frame(0x0200'0000'0005, 0x0200'0000'0004, "88a8 0005 8100 0007")),
            to_n3(g_pdu(0x34, 6, "0000 00 40 01 0868 85 01 0001 00", up4))};
}

void mutate(Bytes& frame, std::mt19937& random) {
    constexpr std::array<std::uint8_t, 12> telling{0,    1,    4,    6,    17,   44,
                                                   0x45, 0x4f, 0x60, 0x80, 0x85, 0xff};
    for (unsigned changes = 1 + (random() % 3); changes > 0; changes--) {
        const auto place = frame.begin() + 12 + static_cast<int>(random() % (frame.size() - 12));
        switch (random() % 8) {
        case 0:
            frame.resize(std::max<std::size_t>(ethernet_header, random() % (frame.size() + 64)));
            break;
        case 1:
            frame.insert(place, 4, telling.at(random() % telling.size()));
            break;
        case 2:
        case 3:
            *place = telling.at(random() % telling.size());
            break;
        case 4:
            *place = random();
            break;
        default:
            *place ^= 1U << (random() % 8);
        }
    }
}

} // namespace

// Rig::run() also throws if the shortcut and the pipeline differ, or an outer header is broken.
TEST_CASE("a damaged frame is forwarded soundly, passed untouched, or dropped with a reason",
          "[mutation]") {
    Rig rig({.tcp_mss = 1300, .events_per_second = 1'000'000});
    datapath::EventRing events(rig.loop, rig.object.fd(datapath::BpfMap::events),
                               [](const weft_event&, ByteView) {});
    rig.smf.establish(filtered_session(ue(1), {"permit out udp from any 5000 to assigned"}, 2));
    for (const std::uint32_t number : {2, 3}) {
        rig.smf.establish(member_session(ue(number), "ip"));
        rig.smf.establish(member_session(
            {.downlink = ue(number + 2).downlink, .uplink = at_n3(number + 2)}, "lan"));
    }
    rig.smf.establish(relay_session(ue(6)));
    rig.settle();

    const char* setting = std::getenv("WEFT_MUTATION_SECONDS"); // NOLINT(concurrency-mt-unsafe)
    const auto end =
        Clock::now() +
        std::chrono::seconds(parse_number<unsigned>(setting != nullptr ? setting : "").value_or(0));
    const std::vector<Bytes> frames = sound_frames();
    std::map<std::string, int> fates;
    for (unsigned seed = 1; seed <= 20 || Clock::now() < end; seed++) {
        std::mt19937 random(seed);
        for (int i = 0; i < 1000; i++) {
            Bytes frame = frames[random() % frames.size()];
            mutate(frame, random);
            INFO(fmt::format("{:02x}", fmt::join(frame, "")));
            Outcome outcome;
            REQUIRE_NOTHROW(outcome = rig.run(frame));
            REQUIRE(outcome.fate != "drop internal_error");
            if (outcome.fate == "n6") {
                const IpAddress source =
                    IpPacket::parse(outcome.user_packet).value_or(IpPacket{}).source;
                REQUIRE((source == ip("10.0.0.1") || source.high() == ip("2001:db8:a:1::").high()));
            } else if (outcome.fate == "handover") {
                rig.finish_handover(outcome.frame);
            }
            fates[outcome.fate]++;
        }
        events.drain();
    }
    for (const char* fate : {"n6", "pass", "handover", "198.18.3.2 teid 101 qfi 2",
                             "drop malformed_gtpu", "drop spoofed_source", "drop unknown_teid"}) {
        CAPTURE(fate);
        CHECK(fates[fate] > 20);
    }
}
