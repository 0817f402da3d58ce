// From tunnel to tunnel: what is kept, added and stripped.
#include "datapath/subscribers.hpp"

using namespace weft;
using namespace weft::test;

namespace {

enum Relay : std::uint8_t { plain = 1, marking, deleting, to_eps };

RuleIes relays(std::string_view peer) {
    RuleIes rules;
    FarSpec far{.id = 1, .tunnel = {{ip(peer), 77}}};
    rules.create(far).create(QerSpec{.id = 1, .qfi = 9});
    far.id = 2;
    far.interface_type = pfcp::InterfaceType{pfcp::InterfaceType::s5_s8};
    return rules.create(far)
        .create(PdrSpec{.id = plain, .tunnel = at_n3(plain), .far = 1})
        .create(PdrSpec{.id = marking, .tunnel = at_n3(marking), .far = 1, .qers = {1}})
        .create(
            PdrSpec{.id = deleting, .tunnel = at_n3(deleting), .deletes_container = true, .far = 1})
        .create(PdrSpec{.id = to_eps, .tunnel = at_n3(to_eps), .far = 2, .qers = {1}});
}

struct Header {
    std::uint8_t flags;
    const char* tail;
};

} // namespace

TEST_CASE("a relay keeps what it is not told to change") {
    const std::vector<std::tuple<Relay, Header, Header>> table{
        {plain, {0x30, ""}, {0x30, ""}},
        {plain, {0x34, "0000 00 85 01 10 05 00"}, {0x34, "0000 00 85 01 10 05 00"}},
        {plain, {0x33, "1234 56 85"}, {0x33, "1234 56 00"}},
        {plain,
         {0x36, "1234 56 85 02 11 05 aabbcc 00 c0 01 0102 00"},
         {0x36, "1234 00 85 02 11 05 aabbcc 00 c0 01 0102 00"}},
        {plain,
         {0x34, "0000 00 7f 01 aaaa 3f 01 bbbb 81 01 cccc 00"},
         {0x34, "0000 00 3f 01 bbbb 81 01 cccc 00"}},
        {plain, {0x34, "0000 00 40 01 0868 00"}, {0x30, ""}},
        {marking, {0x30, ""}, {0x34, "0000 00 85 01 10 09 00"}},
        {marking, {0x34, "0000 00 85 01 00 45 00"}, {0x34, "0000 00 85 01 00 49 00"}},
        {marking, {0x34, "0000 00 c0 01 0102 00"}, {0x34, "0000 00 85 01 10 09 c0 01 0102 00"}},
        {marking,
         {0x34, "0000 00 c0 01 0102 85 01 10 05 00"},
         {0x34, "0000 00 c0 01 0102 85 01 10 09 00"}},
        {deleting, {0x34, "0000 00 85 01 10 05 00"}, {0x30, ""}},
        {deleting,
         {0x34, "0000 00 85 01 10 05 03 02 010203 000000 00"},
         {0x34, "0000 00 03 02 010203 000000 00"}},
        {to_eps, {0x36, "1234 00 85 01 10 05 00"}, {0x32, "1234 00 00"}},
    };
    for (const char* peer : {"198.18.3.9", "2001:db8:3::9"}) {
        Rig rig;
        rig.smf.establish(relays(peer));
        for (const auto& [relay, in, out] : table) {
            for (const Bytes& payload : {udp("10.0.0.1", "192.0.2.9"), hex("c0ffee"), Bytes()}) {
                for (const Family transport : families) {
                    CAPTURE(peer, relay, in.tail, payload.size(), transport);
                    CHECK(
                        rig.run(to_n3(g_pdu(in.flags, relay, in.tail, payload), transport)).gtpu ==
                        g_pdu(out.flags, 77, out.tail, payload));
                }
            }
        }
    }
}
