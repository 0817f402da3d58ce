#include "compiler/enforcement.hpp"

namespace weft::compiler {
namespace {

using session::Pdr;
using session::Qer;

constexpr std::uint64_t default_averaging_window_ms = 2000; // TS 23.501 5.7.4
// A bucket holds this part of its window's traffic. TCP needs enough to outlast a retransmission
// timeout, or the tokens of that time are lost to it.
constexpr std::uint64_t window_per_depth = 8;

std::uint64_t rate_of(const std::optional<pfcp::BitRate>& rate, bool uplink) {
    const pfcp::BitRate given = rate.value_or(pfcp::BitRate{});
    return uplink ? given.uplink : given.downlink;
}

weft_limiter buckets_for(const Qer& qer, const std::optional<pfcp::BitRate>& rate) {
    constexpr std::uint64_t kibibyte_time_at_1_kbit = 8'192'000'000ULL << WEFT_BUCKET_TIME_SHIFT;
    const std::uint64_t window_ms =
        qer.averaging_window.value_or(0) != 0
            ? std::clamp<std::uint64_t>(qer.averaging_window.value_or(0), 8, 60'000)
            : default_averaging_window_ms;
    weft_limiter record{.list = {}};
    for (const bool uplink : {false, true}) {
        if (const std::uint64_t kbits = rate_of(rate, uplink)) {
            record.buckets[uplink ? WEFT_UPLINK : WEFT_DOWNLINK] = {
                .kibibyte_time = (kibibyte_time_at_1_kbit + (kbits / 2)) / kbits,
                .depth = (window_ms * 1'000'000 / window_per_depth) << WEFT_BUCKET_TIME_SHIFT};
        }
    }
    return record;
}

weft_limiter packet_rates_for(const pfcp::PacketRate& rate) {
    const auto record_of = [](const pfcp::PacketRate::Limit& limit) {
        return weft_packet_rate{.period_ns = limit.seconds * 1'000'000'000ULL,
                                .limit = limit.packets};
    };
    weft_limiter record{.list = {}};
    record.packet_rates[WEFT_DOWNLINK] = record_of(rate.downlink);
    record.packet_rates[WEFT_UPLINK] = record_of(rate.uplink);
    return record;
}

std::uint32_t add(Program& program, const LimiterName& name, const weft_limiter& record) {
    const auto [place, is_new] = program.limiter_indices.try_emplace(name, program.limiters.size());
    if (is_new) {
        program.limiters.push_back({name, record});
    }
    return place->second;
}

std::uint32_t add(Program& program, weft_limiter_role kind, const Qer& qer,
                  const weft_limiter& record) {
    return add(program,
               {.id = qer.correlation_id.value_or(qer.id),
                .kind = static_cast<std::uint8_t>(kind),
                .is_correlated = qer.correlation_id.has_value()},
               record);
}

} // namespace

bool is_uplink(const Pdr& pdr, const session::Far& far) {
    using session::Interface;
    const Interface source = pdr.pdi.source;
    return !is_data_forwarding(pdr, far) &&
           (source == Interface::access ||
            (source == Interface::internal && session::is_n6_side(destination_of(pdr, far))));
}

// The agent sets the limits anew once it has seen what is used already.
std::uint32_t quota_of(const session::Urr& urr, Program& program) {
    const pfcp::Volume volume = urr.limits.volume_quota.value_or(pfcp::Volume{});
    weft_limiter record{.list = {}};
    record.quota = {.limit = {volume.downlink.value_or(~0ULL), volume.uplink.value_or(~0ULL)},
                    .total_limit = volume.total.value_or(~0ULL),
                    .spent = volume.total == 0 || volume.uplink == 0 || volume.downlink == 0 ||
                                     urr.limits.time_quota == 0
                                 ? 1U
                                 : 0U,
                    .diverts = urr.quota_far_id ? 1U : 0U};
    return add(program, {.id = urr.id, .kind = WEFT_LIMITER_QUOTA}, record);
}

Meter compile_meter(const Pdr& pdr, const SessionView& view, Program& program) {
    const bool uplink = is_uplink(pdr, view.far_of(pdr));
    Meter meter{
        .pdr_id = pdr.id, .stated_pdr = pdr.counts_for.value_or(pdr.id), .is_uplink = uplink};
    const auto use = [&](weft_limiter_role role, std::uint32_t index) {
        // Two QERs with one Correlation ID are one limiter.
        if (std::ranges::none_of(meter.limiters, [&](std::uint32_t known) {
                return (known & WEFT_LIMITER_INDEX) == index;
            })) {
            meter.limiters.push_back(static_cast<std::uint32_t>(role) << WEFT_LIMITER_ROLE_SHIFT |
                                     index);
        }
    };
    const Qer* guarantee =
        view.most_specific_qer(pdr, [&](const Qer& qer) { return rate_of(qer.gbr, uplink) != 0; });
    if (guarantee != nullptr) {
        use(WEFT_LIMITER_GBR,
            add(program, WEFT_LIMITER_GBR, *guarantee, buckets_for(*guarantee, guarantee->gbr)));
    }
    for (const std::uint32_t id : pdr.qer_ids) {
        const Qer& qer = view.rules.qers.at(id);
        if (rate_of(qer.mbr, uplink) != 0) {
            const bool yields = guarantee != nullptr && view.is_shared_with_non_gbr_flows(qer);
            use(yields ? WEFT_LIMITER_YIELDING_MBR : WEFT_LIMITER_MBR,
                add(program, WEFT_LIMITER_MBR, qer, buckets_for(qer, qer.mbr)));
        }
        const pfcp::PacketRate rate = qer.packet_rate.value_or(pfcp::PacketRate{});
        if ((uplink ? rate.uplink : rate.downlink).seconds != 0) {
            use(WEFT_LIMITER_PACKET_RATE,
                add(program, WEFT_LIMITER_PACKET_RATE, qer, packet_rates_for(rate)));
        }
    }
    for (const std::uint32_t id : pdr.urr_ids) {
        if (const session::Urr& urr = view.rules.urrs.at(id); urr.has_quota()) {
            use(WEFT_LIMITER_QUOTA, quota_of(urr, program));
        }
    }
    if (meter.limiters.size() > WEFT_MAX_LIMITERS) {
        throw pfcp::Rejection(pfcp::RuleId{pfcp::RuleType::pdr, pdr.id},
                              "it has more than " + std::to_string(WEFT_MAX_LIMITERS) +
                                  " rates and quotas");
    }
    return meter;
}

} // namespace weft::compiler
