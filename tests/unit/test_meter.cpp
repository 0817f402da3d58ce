#include "support/catch.hpp"
#include "weft/meter.h"

TEST_CASE("a meter's totals are exact beyond 32 bits, even before a lap is added") {
    weft_meter meter{};
    weft_usage truth{};
    // Many packets at a time, to get far quickly.
    constexpr __u64 packets = 0x2345679;
    constexpr __u64 bytes = 0x3456789b;
    for (int i = 0; i < 1000; i++) {
        const __u64 before = meter.both;
        meter.both += weft_meter_increment(bytes) + packets - 1;
        truth = {truth.packets + packets, truth.bytes + bytes};
        for (const __u32 laps : {meter.laps, meter.laps + weft_meter_laps(before, meter.both)}) {
            REQUIRE(weft_meter_usage(laps, meter.both).packets == truth.packets);
            REQUIRE(weft_meter_usage(laps, meter.both).bytes == truth.bytes);
        }
        meter.laps += weft_meter_laps(before, meter.both);
    }
    CHECK(truth.packets > 1ULL << 34);
}
