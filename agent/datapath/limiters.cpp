#include "datapath/limiters.hpp"

namespace weft::datapath {
namespace {

// A direction without a rate is left alone: a correlated QER may have it. Returns whether a bit
// rate has changed.
bool update(weft_limiter& record, const compiler::Limiter& wanted) {
    if (wanted.name.kind == WEFT_LIMITER_QUOTA) {
        publish(record.quota.diverts, wanted.record.quota.diverts);
        return false;
    }
    bool changed = false;
    for (int direction = 0; direction < WEFT_DIRECTIONS; direction++) {
        if (wanted.name.kind == WEFT_LIMITER_PACKET_RATE) {
            weft_packet_rate& rate = record.packet_rates[direction];
            const weft_packet_rate& fresh = wanted.record.packet_rates[direction];
            if (fresh.period_ns != 0) {
                publish(rate.limit, fresh.limit);
            }
            if (fresh.period_ns != 0 && fresh.period_ns != rate.period_ns) {
                publish(rate.period_ns, fresh.period_ns);
                publish(rate.window_end_ns, 0);
            }
            continue;
        }
        weft_bucket& bucket = record.buckets[direction];
        const weft_bucket& fresh = wanted.record.buckets[direction];
        if (fresh.depth != 0 &&
            (fresh.depth != bucket.depth || fresh.kibibyte_time != bucket.kibibyte_time)) {
            publish(bucket.kibibyte_time, fresh.kibibyte_time);
            publish(bucket.depth, fresh.depth);
            publish(bucket.full_at, 0);
            changed = true;
        }
    }
    return changed;
}

} // namespace

std::uint32_t Limiters::Holding::index_of(const compiler::LimiterName& name) const {
    const auto* place = std::ranges::lower_bound(held, name, {}, &Held::name);
    return place != held.end() && place->name == name ? place->index : 0;
}

Limiters::Holding Limiters::place(const Holding& before, const compiler::Program& program,
                                  std::uint32_t smf, bool& rates_changed) {
    Holding after{.smf = smf};
    for (const auto& [name, number] : program.limiter_indices) {
        const compiler::Limiter& wanted = program.limiters[number];
        std::uint32_t own = before.index_of(name);
        Shared* shared = name.is_correlated ? &correlated_[{smf, name}] : nullptr;
        std::uint32_t& index = shared != nullptr ? shared->index : own;
        if (index == 0) {
            index = pool_.take();
            pool_[index] = wanted.record;
            rates_changed = true;
        } else {
            rates_changed = update(pool_[index], wanted) || rates_changed;
        }
        if (shared != nullptr) {
            shared->users++;
        }
        after.held.push_back({name, index});
    }
    return after;
}

void Limiters::withdraw(const Holding& before, const Holding& after) {
    for (const auto& [name, index] : before.held) {
        if (name.is_correlated ? --correlated_.at({before.smf, name}).users == 0
                               : after.index_of(name) == 0) {
            correlated_.erase({before.smf, name});
            pool_.release(index);
        }
    }
}

std::uint32_t Limiters::combine(std::span<const std::uint32_t> references, std::uint32_t old) {
    weft_limiter wanted{.list = {}};
    std::ranges::copy(references, wanted.list);
    const bool was_list = old != 0 && old >> WEFT_LIMITER_ROLE_SHIFT == WEFT_LIMITER_LIST;
    if (was_list && std::ranges::equal(pool_[old].list, wanted.list)) {
        return old;
    }
    if (was_list) {
        pool_.release(old);
    }
    if (references.size() <= 1) {
        return wanted.list[0];
    }
    const std::uint32_t index = pool_.take();
    pool_[index] = wanted;
    return index;
}

weft_quota Limiters::snapshot(std::uint32_t quota) const {
    weft_quota& record = pool_[quota].quota;
    return {.used = {observe(record.used[0]), observe(record.used[1])},
            .spent = observe(record.spent)};
}

void Limiters::allow(std::uint32_t quota, const weft_quota& snapshot,
                     const Allowance& allowance) const {
    weft_quota& record = pool_[quota].quota;
    for (int direction = 0; direction < WEFT_DIRECTIONS; direction++) {
        publish(record.limit[direction], snapshot.used[direction] + allowance.bytes.at(direction));
    }
    publish(record.total_limit, snapshot.used[0] + snapshot.used[1] + allowance.total);
    // A packet may have spent it since the snapshot, and has then raised an alarm.
    if (allowance.is_spent || snapshot.spent != 0) {
        publish(record.spent, allowance.is_spent ? 1 : 0);
    }
}

} // namespace weft::datapath
