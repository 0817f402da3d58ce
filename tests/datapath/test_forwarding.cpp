// Decapsulation, encapsulation and a router's duties.
#include <netinet/in.h>

#include "datapath/subscribers.hpp"

using namespace weft;
using namespace weft::test;

namespace {

Bytes with_octet(Bytes packet, std::size_t offset, std::uint8_t value) {
    packet.at(offset) = value;
    finish_ip_header(packet);
    return packet;
}

Bytes tcp_syn(std::string_view source, std::string_view destination, const std::string& options) {
    const Bytes tail = hex(options);
    Bytes header = hex("03e8 07d0 00000001 00000000 50 02 ffff 0000 0000");
    header[12] += tail.size() * 4;
    return make_ip_packet(ip(source), ip(destination), IPPROTO_TCP, header + tail);
}

} // namespace

TEST_CASE("user packets cross in every combination of families") {
    Rig rig({.mtu = 9000});
    const Established over_ipv4 = rig.smf.establish(plain_session(ue(1)));
    rig.smf.establish(plain_session(ue(2, "2001:db8:3::2")));
    weft_usage sent{};
    for (const std::size_t size : {0, 1, 2, 3, 255, 257, 1400, 8800}) {
        for (const auto& [own, other, server] :
             {std::tuple("10.0.0.1", "10.0.0.2", "192.0.2.9"),
              {"2001:db8:a:1::77", "2001:db8:a:2:1:2:3:4", "2001:db8:ff::9"}}) {
            CAPTURE(size, own);
            const Bytes up = udp(own, server, 1, 2, size);
            for (const Family transport : families) {
                const Outcome outcome = rig.run(uplink(1, up, 1, transport));
                CHECK(outcome.fate == "n6");
                CHECK(outcome.user_packet == routed(up));
                sent = {sent.packets + 1, sent.bytes + up.size()};
            }
            // The outer checksum is derived from UDP's, and has to be summed for GRE.
            for (const Bytes& down :
                 {udp(server, other, 1, 2, size),
                  make_ip_packet(ip(server), ip(other), IPPROTO_GRE, Bytes(size, 0xc3))}) {
                const Outcome outcome = rig.run(ethernet(down));
                CHECK(outcome.fate == "2001:db8:3::2 teid 102 qfi 1");
                CHECK(outcome.user_packet == routed(down));
            }
            CHECK(rig.fate(ethernet(udp(server, own, 1, 2, size))) == "198.18.3.2 teid 101 qfi 1");
        }
    }
    CHECK(rig.usage(over_ipv4, uplink_pdr).packets == sent.packets);
    CHECK(rig.usage(over_ipv4, uplink_pdr).bytes == sent.bytes);
}

TEST_CASE("a downlink frame has exactly these octets") {
    Rig rig;
    RuleIes rules = plain_session(ue(1));
    FarSpec marked = to_base_station(2, 0x01020304);
    marked.marking = {0xb9, 0xfc};
    rig.smf.establish(rules.update(marked));
    const Bytes packet = udp("192.0.2.9", "10.0.0.1", 1, 2, 0);
    const Bytes padding(18);
    CHECK(rig.run(ethernet(packet) + padding).frame ==
          hex("020000000004 020000000003 0800"
              "45b8 0048 0000 4000 4011 a7c5 c6120301 c6120302"
              "0868 0868 0034 0000"
              "34ff 0024 01020304 0000 00 85 01 00 01 00") +
              routed(packet));
}

TEST_CASE("each frame meets its fate") {
    Rig rig;
    const Established session = rig.smf.establish(plain_session(ue(1)));
    const Bytes up = udp("10.0.0.1", "192.0.2.9");
    const Bytes down = udp("192.0.2.9", "10.0.0.1");
    const Bytes tunnelled = uplink(1, up);
    const Bytes outer(tunnelled.begin() + ethernet_header, tunnelled.end());
    const auto cut = [](const Bytes& octets) { return Bytes(octets.begin(), octets.end() - 1); };
    const std::vector<std::tuple<const char*, Bytes, const char*>> table{
        {"no container", uplink(1, up, std::nullopt), "n6"},
        {"a sequence number", to_n3(g_pdu(0x32, 1, "0007 00 85", up)), "n6"},
        {"a chain",
         to_n3(g_pdu(0x34, 1, "0000 00 40 01 0868 85 02 10 01 000000 00 c0 01 0005 00", up)), "n6"},
        {"an extension to skip", to_n3(g_pdu(0x34, 1, "0000 00 3f 01 0000 7f 01 0000 00", up)),
         "n6"},
        {"another address of N3", ethernet(with_octet(outer, 19, 101)), "n6"},
        {"an empty extension", to_n3(g_pdu(0x34, 1, "0000 00 85 00 10 01 00", up)),
         "drop malformed_gtpu"},
        {"an extension past the end", to_n3(g_pdu(0x34, 1, "0000 00 85 20 10 01 00", up)),
         "drop malformed_gtpu"},
        {"options cut short", to_n3(g_pdu(0x32, 1, "0000", {})), "drop malformed_gtpu"},
        {"GTP version 2", to_n3(g_pdu(0x50, 1, "", up)), "drop malformed_gtpu"},
        {"a frame cut short", cut(tunnelled), "drop malformed_gtpu"},
        {"an extension for endpoints", to_n3(g_pdu(0x34, 1, "0000 00 81 01 0000 00", up)),
         "drop unknown_extension"},
        {"an extension for all", to_n3(g_pdu(0x34, 1, "0000 00 ff 01 0000 00", up)),
         "drop unknown_extension"},
        {"an unknown TEID", uplink(2, up), "drop unknown_teid"},
        {"a user packet cut short", uplink(1, cut(up)), "drop malformed_packet"},
        {"no user packet", uplink(1, {}), "drop malformed_packet"},
        {"downlink cut short", ethernet(cut(down)), "drop malformed_packet"},
        {"another's address", uplink(1, udp("10.0.0.2", "192.0.2.9")), "drop spoofed_source"},
        {"another's prefix", uplink(1, udp("2001:db8:a:2::1", "2001:db8:ff::9")),
         "drop spoofed_source"},
        {"to loopback", uplink(1, udp("10.0.0.1", "127.0.0.1")), "drop not_routable"},
        {"to a link-local address", uplink(1, udp("10.0.0.1", "169.254.0.1")), "drop not_routable"},
        {"to a group", uplink(1, udp("2001:db8:a:1::1", "ff05::1")), "drop not_routable"},
        {"to itself", uplink(1, udp("10.0.0.1", "10.0.0.1")), "drop loop"},
        {"uplink at its last hop", uplink(1, with_octet(up, 8, 1)), "drop ttl_expired"},
        {"downlink at its last hop",
         ethernet(with_octet(udp("2001:db8:ff::9", "2001:db8:a:1::1"), 7, 1)), "drop ttl_expired"},
        {"as long as fits", ethernet(with_octet(udp("192.0.2.9", "10.0.0.1", 1, 2, 1428), 6, 0x40)),
         "198.18.3.2 teid 101 qfi 1"},
        {"one octet more", ethernet(with_octet(udp("192.0.2.9", "10.0.0.1", 1, 2, 1429), 6, 0x40)),
         "drop too_big"},
        {"without DF", ethernet(udp("192.0.2.9", "10.0.0.1", 1, 2, 1429)), "agent"},
        {"an Echo Request", to_n3(hex("3201 0004 00000000 0001 0000")), "pass"},
        {"an outer fragment", ethernet(with_octet(outer, 6, 0x20)), "pass"},
        {"GTP-U for another host", ethernet(with_octet(outer, 19, 9)), "pass"},
        {"PFCP", ethernet(udp("198.18.3.2", "198.18.3.1", 8805, 8805)), "pass"},
        {"an address that no UE has", ethernet(udp("192.0.2.9", "10.0.0.2")), "pass"},
        {"another VLAN", ethernet(down, 11), "pass"},
        {"ARP", hex("ffffffffffff 020000000002 0806") + Bytes(28), "pass"},
    };
    for (const auto& [name, frame, fate] : table) {
        CAPTURE(name);
        CHECK(rig.fate(frame) == fate);
    }
    CHECK(rig.usage(session, uplink_pdr).packets == 5);
}

TEST_CASE("the MSS of a SYN is lowered, and never raised") {
    Rig rig({.tcp_mss = 1300});
    rig.smf.establish(plain_session(ue(1)));
    for (const auto& [before, after] :
         {std::pair("0204 05b4", "0204 0514"),
          {"01 0204 05b4 010100", "01 0204 0514 010100"},
          {"0402 030307 01 0204 05b4 0000", "0402 030307 01 0204 0514 0000"},
          {"0204 0500", "0204 0500"},
          {"0800 0000 0204 05b4", "0800 0000 0204 05b4"}}) {
        CAPTURE(before);
        CHECK(rig.run(uplink(1, tcp_syn("10.0.0.1", "192.0.2.9", before))).user_packet ==
              routed(tcp_syn("10.0.0.1", "192.0.2.9", after)));
    }
    CHECK(
        rig.run(ethernet(tcp_syn("2001:db8:ff::9", "2001:db8:a:1::1", "0204 05a0"))).user_packet ==
        routed(tcp_syn("2001:db8:ff::9", "2001:db8:a:1::1", "0204 0500")));
}
