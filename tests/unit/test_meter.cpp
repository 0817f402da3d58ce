#include "support/catch.hpp"
#include "weft/meter.h"

TEST_CASE("a meter's totals are exact beyond 32 bits, from a recent total before or after") {
    __u64 both = 0;
    weft_usage truth{};
    // Many packets at a time, to get far quickly.
    constexpr __u64 packets = 0x2345679;
    constexpr __u64 bytes = 0x3456789b;
    for (int i = 0; i < 1000; i++) {
        both += weft_meter_increment(bytes) + ((packets - 1) << 32);
        truth = {truth.packets + packets, truth.bytes + bytes};
        for (const weft_usage recent : {weft_usage{truth.packets - packets, truth.bytes - bytes},
                                        weft_usage{truth.packets + packets, truth.bytes + bytes}}) {
            const weft_usage usage = weft_meter_usage(both, recent.bytes, recent.packets >> 10);
            REQUIRE(usage.packets == truth.packets);
            REQUIRE(usage.bytes == truth.bytes);
        }
    }
    CHECK(truth.packets > 1ULL << 34);
}
