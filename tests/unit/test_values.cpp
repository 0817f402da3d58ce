// Each IE value beside its octets, as TS 29.244 8.2 lays them out.
#include "pfcp/ie_writer.hpp"
#include "pfcp/rule_values.hpp"
#include "support/catch.hpp"
#include "support/literals.hpp"
#include "support/requests.hpp"

using namespace weft;
using namespace weft::pfcp;
using namespace weft::test;

namespace {

template <class T>
T decoded(const std::string& text) {
    const Bytes octets = hex(text);
    return Ie{IeType::f_teid, octets}.as<T>();
}

template <class T>
Bytes encoded(const T& value) {
    Bytes octets;
    value.encode(octets);
    return octets;
}

// Decoding is right if it encodes back to the same octets, given that encoding is right.
template <class T>
void check_pair(const T& value, const std::string& text) {
    CAPTURE(text);
    CHECK(encoded(value) == hex(text));
    CHECK(encoded(decoded<T>(text)) == hex(text));
}

template <class T>
std::string fault_in(const std::string& text) {
    return answer_to([&] { std::ignore = decoded<T>(text); });
}

constexpr const char* v6 = "20010db8 00000000 00000000 00000001";

} // namespace

TEST_CASE("values match their octets") {
    const DualAddress both{ip("192.0.2.1"), ip("2001:db8::1")};
    check_pair(NodeId{ip("192.0.2.1")}, "00 c0000201");
    check_pair(NodeId{ip("2001:db8::1")}, std::string("01") + v6);
    check_pair(NodeId{DomainName{"a.bc"}}, "02 0161 026263");
    check_pair(FSeid{0x0102030405060708, both}, std::string("03 0102030405060708 c0000201") + v6);
    check_pair(FSeid{1, {both.ipv4}}, "02 0000000000000001 c0000201");
    check_pair(FTeid{0xabcd, {both.ipv4}}, "01 0000abcd c0000201");
    check_pair(FTeid{.choose = true, .wants_ipv6 = true, .choose_id = 5}, "0e 05");
    check_pair(UeIpAddress{{both.ipv4}, 64, true}, "06 c0000201");
    check_pair(UeIpAddress{{std::nullopt, both.ipv6}, 56}, std::string("41") + v6 + "38");
    check_pair(OuterHeaderCreation{7, both}, std::string("0300 00000007 c0000201") + v6);
    check_pair(OuterHeaderRemoval{6, true}, "06 01");
    check_pair(pfcp::SdfFilter{"ab", TosClass{0xb8, 0xfc}, 0x11223344, 0x56789, 9},
               "1f00 0002 6162 b8fc 11223344 056789 00000009");
    check_pair(GateStatus{.uplink_closed = true}, "04");
    check_pair(BitRate{0x0102030405, 6}, "0102030405 0000000006");
    check_pair(Volume{.downlink = 1000}, "04 00000000000003e8");
    check_pair(SourceInterface{Interface::internal}, "04");
    check_pair(DestinationInterface{Interface::internal}, "05");
    check_pair(RuleId{RuleType::pdr, 3}, "00 0003");
    check_pair(RuleId{RuleType::urr, 3}, "03 00000003");
    check_pair(RuleId{RuleType::bar, 3}, "04 03");
}

TEST_CASE("a Network Instance is read as labels or as text") {
    CHECK(decoded<DomainName>("03 696d73 02 6575").text == "ims.eu");
    CHECK(decoded<DomainName>("03 696d73 00").text == "ims");
    CHECK(decoded<DomainName>("496d532e6575").text == "ims.eu");
    CHECK(decoded<DomainName>("35672d6c616e").text == "5g-lan");
    CHECK(decoded<DomainName>("00").text.empty());
}

TEST_CASE("a delegated prefix is shorter than /64") {
    CHECK(decoded<UeIpAddress>(std::string("09") + v6 + "08").ipv6_length == 56);
}

TEST_CASE("a framed route is the first word of RADIUS's text") {
    const auto route = [](std::string_view text) {
        return Ie{{}, as_octets(text)}.as<FramedRoute>().prefix;
    };
    CHECK(route("192.0.2.77/25 0.0.0.0 1") == prefix("192.0.2.0/25"));
    CHECK(route("172.16.0.0 0.0.0.0") == prefix("172.16.0.0/16"));
    CHECK(route("2001:db8:7::/48") == prefix("2001:db8:7::/48"));
    CHECK_THROWS_WITH(route("nowhere\n"), containing("'nowhere' does not start with a prefix"));
}

TEST_CASE("a short value has an invalid length, and a meaningless one is incorrect") {
    CHECK(fault_in<FTeid>("01 0000abcd c00002") == "68 F-TEID");
    CHECK(fault_in<FTeid>("") == "68 F-TEID");
    CHECK(fault_in<pfcp::SdfFilter>("0100 0005 61") == "68 F-TEID");
    CHECK(fault_in<FTeid>("04") == "69 F-TEID");
    CHECK(fault_in<NodeId>("03 00") == "69 F-TEID");
    CHECK(fault_in<OuterHeaderRemoval>("09") == "69 F-TEID");
    CHECK(fault_in<SourceInterface>("05") == "69 F-TEID");
    CHECK(fault_in<FSeid>("f2 0000000000000001 c0000201 ffff") == "accepted");
}
