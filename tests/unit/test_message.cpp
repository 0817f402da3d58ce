#include "pfcp/endpoint.hpp"
#include "support/catch.hpp"
#include "support/requests.hpp"

using namespace weft;
using namespace weft::pfcp;
using namespace weft::test;

namespace {

Message message_in(ByteView datagram) {
    const auto message = Message::take(datagram);
    REQUIRE(message);
    return message.value_or(Message{});
}

std::string framing_of(const Bytes& ies) {
    return answer_to([&] { IeList(ies).check_framing(); });
}

} // namespace

TEST_CASE("headers match their octets") {
    const IeWriter ies = IeWriter().add(IeType::cause, Cause::accepted);
    const Bytes node = hex("20 06 0009 010203 00 0013 0001 01");
    const Bytes session = hex("21 35 0011 1122334455667788 010203 00 0013 0001 01");
    CHECK(encode_message(MessageType::association_setup_response, 9, 0x010203, ies) == node);
    CHECK(encode_message(MessageType::session_modification_response, 0x1122334455667788, 0x010203,
                         ies) == session);
    CHECK(message_in(node).sequence == 0x010203);
    CHECK(message_in(session).seid == 0x1122334455667788);
    CHECK(message_in(session).ies.mandatory<Cause>(IeType::cause) == Cause::accepted);
}

TEST_CASE("only the follow-on flag lets a datagram hold more than its message") {
    const Bytes second = hex("20 01 0004 000002 00");
    const Bytes bundle = hex("24 01 0004 000001 00") + second;
    ByteView rest = bundle;
    CHECK(Message::take(rest).value_or(Message{.length_is_right = false}).length_is_right);
    CHECK(std::ranges::equal(rest, second));
    CHECK_FALSE(message_in(second + second).length_is_right);
    CHECK_FALSE(message_in(hex("20 01 0005 000002 00")).length_is_right);

    const Bytes short_header = hex("21 34 000c 1122334455667788 0000");
    rest = short_header;
    CHECK_FALSE(Message::take(rest));
}

TEST_CASE("IEs must fill what holds them") {
    CHECK(framing_of(hex("0001 0006 0038 0002 0001")) == "accepted");
    CHECK(framing_of(hex("0001 0006 0038 0003 0001")) == "68 PDR ID");
    CHECK(framing_of(hex("0001 0007 0038 0002 0001")) == "68 Create PDR");
    CHECK(framing_of(hex("0013 0001 01 00")) == "68");
    CHECK(framing_of(hex("8001 0003 0038 00")) == "accepted");
}

TEST_CASE("nesting is limited") {
    IeWriter ies;
    for (int depth = 0; depth < max_ie_nesting; depth++) {
        ies = IeWriter().add(IeType::pdi, ies);
    }
    const auto octets = [](const IeWriter& writer) {
        return Bytes(writer.octets().begin(), writer.octets().end());
    };
    CHECK(framing_of(octets(ies)) == "accepted");
    CHECK(framing_of(octets(IeWriter().add(IeType::pdi, ies))) == "69 PDI");
}

TEST_CASE("a stored response belongs to one request of one peer, for a while") {
    const SocketAddress peer{ip("192.0.2.1"), port};
    const Bytes request = hex("20 05 0004 000001 00");
    const Bytes same_number = hex("20 07 0004 000001 00");
    const auto start = Clock::now();
    ResponseCache cache;
    cache.store(key_of(peer, message_in(request)), hex("ab"), start);

    REQUIRE(cache.find(key_of(peer, message_in(request))) != nullptr);
    CHECK(*cache.find(key_of(peer, message_in(request))) == hex("ab"));
    CHECK(cache.find(key_of(peer, message_in(same_number))) == nullptr);
    CHECK(cache.find(key_of({peer.address, 1}, message_in(request))) == nullptr);
    SECTION("until it is old") {
        cache.expire(start + ResponseCache::lifetime);
        CHECK(cache.find(key_of(peer, message_in(request))) != nullptr);
        cache.expire(start + (2 * ResponseCache::lifetime));
    }
    SECTION("until the peer restarts") {
        cache.forget(peer);
    }
    CHECK(cache.find(key_of(peer, message_in(request))) == nullptr);
}
