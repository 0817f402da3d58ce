// Buckets and quotas in the kernel, at rates and from more CPUs than a lab of veths offers.
#include <thread>

#include "datapath/subscribers.hpp"

using namespace weft;
using namespace weft::test;

namespace {

// A session whose downlink has this QER and URR.
Established limited(Rig& rig, const QerSpec& qer, const UrrSpec& urr = {.id = 1}) {
    const Established session =
        rig.smf.establish(RuleIes()
                              .create(PdrSpec{.id = 2,
                                              .source = Interface::core,
                                              .ue = {to_ue(ue(1).addresses)},
                                              .far = 2,
                                              .qers = {1},
                                              .urrs = {1}})
                              .create(to_base_station(2, 101))
                              .create(qer)
                              .create(urr));
    rig.settle();
    return session;
}

Bytes packet_of(std::size_t size) {
    return ethernet(udp("203.0.113.9", "10.0.0.1", 1000, 2000, size - 28));
}

void send_from_two_threads(const Rig& rig, const Bytes& frame, int each) {
    const auto send = [&] {
        for (int i = 0; i < each; i++) {
            std::ignore = rig.run_uncounted(frame);
        }
    };
    const std::jthread other(send);
    send();
}

} // namespace

TEST_CASE("a bucket charges each octet its time, from 8 kbit/s to 100 Gbit/s") {
    Rig rig;
    const std::uint64_t kbits = GENERATE(8, 1000, 4'294'968, 40'000'000, 100'000'000);
    const Established session =
        limited(rig, {.id = 1, .mbr = pfcp::BitRate{0, kbits}, .averaging_window = 60'000});
    const std::uint32_t meter = rig.store.meters_of(session.seid).front().index;
    const datapath::MappedArray<weft_account> accounts(
        rig.object.first_chunk(datapath::Chunked::accounts), WEFT_CHUNK_RECORDS);
    const datapath::MappedArray<weft_limiter> limiters(
        rig.object.first_chunk(datapath::Chunked::limiters), WEFT_CHUNK_RECORDS);
    const weft_account& account = accounts[rig.object.links[meter].account];
    weft_bucket& bucket = limiters[account.limiters & WEFT_LIMITER_INDEX].buckets[WEFT_DOWNLINK];
    const auto from_now = [](Clock::duration time) {
        return static_cast<std::uint64_t>((Clock::now() + time).time_since_epoch().count())
               << WEFT_BUCKET_TIME_SHIFT;
    };

    // So deep, and so far from full, that the time which the test takes makes no difference.
    bucket.depth *= 1000;
    const std::uint64_t start = bucket.full_at = from_now(std::chrono::minutes(10));
    send_from_two_threads(rig, packet_of(1400), 1000);
    CHECK(rig.traffic(session, 2).passed.bytes == 2'800'000);
    const double seconds =
        static_cast<double>(bucket.full_at - start) / (1e9 * (1 << WEFT_BUCKET_TIME_SHIFT));
    CHECK(account.paid * 8 / seconds / 1000 / static_cast<double>(kbits) ==
          Approx(1).epsilon(1e-4));

    bucket.full_at = from_now(std::chrono::hours(3));
    send_from_two_threads(rig, packet_of(1400), 2000);
    const session::Traffic traffic = rig.traffic(session, 2);
    CHECK(traffic.passed.bytes <= account.paid + 2 * 1400);
    CHECK(traffic.refused.packets > 0);
    CHECK((traffic.passed + traffic.refused) == session::Count{6000, 8'400'000});
}

TEST_CASE("two CPUs overdraw a quota by no more than a packet each") {
    Rig rig;
    const Established session = limited(rig, {.id = 1}, {.id = 1, .volume_quota = 1'000'500});
    send_from_two_threads(rig, packet_of(1000), 2000);
    const session::Traffic traffic = rig.traffic(session, 2);
    CHECK(traffic.passed.packets >= 1001);
    CHECK(traffic.passed.packets <= 1002);
    CHECK(traffic.passed.packets + traffic.refused.packets == 4000);
    CHECK(rig.fate(packet_of(100)) == "drop quota_exhausted");
}
