#include "smf/ebi_allocator.hpp"
#include "support/catch.hpp"

using namespace weft::lab;

TEST_CASE("EBIs run from 5 to 15, and then go to the higher priority") {
    EbiAllocator amf;
    std::vector<int> revoked;
    const auto assign = [&](const Arp& arp) {
        return static_cast<int>(
            amf.assign(arp, [&](std::uint8_t ebi) { revoked.push_back(ebi); }).value_or(0));
    };
    CHECK(assign({.priority = 15, .is_preemptable = false}) == 5);
    CHECK(assign({.priority = 9}) == 6);
    CHECK(assign({.priority = 12}) == 7);
    for (int ebi = 8; ebi <= 15; ebi++) {
        CHECK(assign({.priority = 3}) == ebi);
    }
    CHECK(assign({.priority = 12}) == 0);
    CHECK(assign({.priority = 1, .may_preempt = false}) == 0);
    CHECK(revoked.empty());
    CHECK(assign({.priority = 3}) == 7);
    CHECK(assign({.priority = 3}) == 6);
    CHECK(assign({.priority = 3}) == 0);
    CHECK(revoked == std::vector{7, 6});
}
