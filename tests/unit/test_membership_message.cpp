#include <netinet/in.h>

#include "groups/membership_message.hpp"
#include "support/catch.hpp"
#include "support/literals.hpp"

using namespace weft;
using namespace weft::test;

namespace {

using Kind = groups::MembershipChange::Kind;

auto read_igmp(Bytes message, std::uint16_t damage = 0) {
    store_number(std::span(message).subspan(2, 2), checksum(message) ^ damage);
    IpPacket packet{};
    packet.source = ip("10.0.0.1");
    packet.protocol = IPPROTO_IGMP;
    packet.payload = message;
    return groups::read_membership_message(packet);
}

Bytes version_3_report() {
    return hex("22 00 0000 0000 0004"
               "03 01 0002 e8010101 c0000201 c0000202 aaaaaaaa" // INCLUDE, with auxiliary data
               "09 00 0000 e8010102"                            // an unknown type
               "04 00 0000 0a000001"                            // not a multicast address
               "06 00 0001 ef000001 c0000203");                 // BLOCK
}

} // namespace

TEST_CASE("a version 3 report is read record by record") {
    const auto changes =
        read_igmp(version_3_report()).value_or(std::vector<groups::MembershipChange>());
    REQUIRE(changes.size() == 2);
    CHECK(changes[0].kind == Kind::only_sources);
    CHECK(changes[0].group == ip("232.1.1.1"));
    CHECK(changes[0].sources == std::vector{ip("192.0.2.1"), ip("192.0.2.2")});
    CHECK(changes[1].kind == Kind::fewer_sources);
    CHECK(changes[1].sources == std::vector{ip("192.0.2.3")});
}

TEST_CASE("a report that is cut short or damaged changes nothing") {
    Bytes message = version_3_report();
    CHECK_FALSE(read_igmp(message, 1));
    for (message.pop_back(); message.size() >= 4; message.pop_back()) {
        CAPTURE(message.size());
        CHECK_FALSE(read_igmp(message));
    }
}
