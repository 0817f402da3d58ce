#include "datapath/meters.hpp"

#include "datapath/ticks.hpp"

namespace weft::datapath {
namespace {

constexpr std::uint32_t no_meter = ~0U;

// An alarm that comes too early does no harm.
std::uint64_t distance_to(std::uint64_t mark) {
    return mark != 0 ? std::min<std::uint64_t>(mark, WEFT_FARTHEST_ALARM)
                     : std::uint64_t{WEFT_FARTHEST_ALARM};
}

} // namespace

Meters::Meters(const BpfObject& object, GracePeriods& grace, Limiters& limiters)
    : object_(object), grace_(grace), limiters_(limiters), indices_(grace, 0, object.slots.size()),
      accounts_(object, grace, Chunked::accounts) {}

const Meters::Held* Meters::find(const Holding& holding, std::uint32_t pdr_id) {
    const auto* place = std::ranges::lower_bound(holding, pdr_id, {}, &Held::pdr_id);
    return place != holding.end() && place->pdr_id == pdr_id ? place : nullptr;
}

void Meters::reserve(const Holding& before, const compiler::Program& program) {
    const std::size_t fresh =
        std::ranges::count_if(program.meters, [&](const compiler::Meter& meter) {
            return find(before, meter.pdr_id) == nullptr;
        });
    if (indices_.available() < fresh) {
        throw OutOfRoom("the table of PDRs is full; raise 'max_rules'");
    }
    accounts_.reserve(fresh);
}

// A PDR keeps its meter. A new one is that of the slot whose traffic it mostly takes, if that is
// free.
Meters::Holding Meters::place(const Holding& before, const compiler::Program& program,
                              std::span<const std::uint32_t> slots, const Owner& owner) {
    const auto start = [&](Held& meter, std::uint32_t index) {
        meter.index = index;
        object_.slots[index].meter = {.lease_end = ~0U};
        const std::uint32_t account = accounts_.take();
        accounts_[account] = {.session = owner.number, .pdr = meter.pdr_id};
        object_.links[index].revision = owner.revision;
        publish(object_.links[index].account, account);
    };
    Holding after;
    for (const compiler::Meter& meter : program.meters) {
        const Held* kept = find(before, meter.pdr_id);
        after.push_back({meter.pdr_id, meter.stated_pdr, kept != nullptr ? kept->index : no_meter});
    }
    for (std::size_t i = 0; i < program.claims.size(); i++) {
        const compiler::Claim& claim = program.claims[i];
        if (claim.busiest_step) {
            Held& meter = after[claim.steps[*claim.busiest_step].pdr.rule.meter];
            if (meter.index == no_meter && indices_.is_free(slots[i])) {
                start(meter, indices_.take(slots[i]));
            }
        }
    }
    for (Held& meter : after) {
        if (meter.index == no_meter) {
            start(meter, indices_.take());
        }
    }
    return after;
}

void Meters::describe(std::uint32_t meter, bool is_uplink,
                      std::span<const std::uint32_t> references, bool rates_changed) {
    weft_account& account = account_of(meter);
    const std::uint32_t limiters = limiters_.combine(references, account.limiters);
    if (limiters != account.limiters || rates_changed || is_uplink != this->is_uplink(meter)) {
        publish(account.limiters, limiters);
        publish(account.paid, observe(object_.slots[meter].meter.bytes));
        set_flag(meter, WEFT_ACCOUNT_UPLINK, is_uplink);
    }
}

void Meters::withdraw(const Holding& before, const Holding& after) {
    for (const Held& meter : before) {
        if (find(after, meter.pdr_id) != nullptr) {
            continue;
        }
        limiters_.combine({}, account_of(meter.index).limiters);
        grace_.defer_twice([this, index = meter.index] {
            accounts_.free(std::exchange(object_.links[index].account, 0));
            indices_.free(index);
        });
    }
}

Sample Meters::read(std::uint32_t meter) const {
    weft_meter& record = object_.slots[meter].meter;
    weft_account& account = account_of(meter);
    const weft_usage usage = weft_meter_usage(observe(record.both), observe(account.recent_bytes),
                                              observe(account.recent_kibipackets));
    return {{{usage.packets, usage.bytes},
             {observe(account.refused_packets), observe(account.refused_bytes)}},
            time_of_tick(observe(account.first_tick)),
            time_of_tick(observe(record.last_tick))};
}

bool Meters::is_uplink(std::uint32_t meter) const {
    return (observe(account_of(meter).flags) & WEFT_ACCOUNT_UPLINK) != 0;
}

bool Meters::arm(std::uint32_t meter, const session::Traffic& seen, const Marks& marks) const {
    weft_account& account = account_of(meter);
    publish(account.first_tick, 0);
    publish(account.alarm, seen.passed.bytes + distance_to(marks.passed_bytes));
    publish(account.refusal_alarm_packets,
            seen.refused.packets + distance_to(marks.refused.packets));
    publish(account.refusal_alarm_bytes, seen.refused.bytes + distance_to(marks.refused.bytes));
    set_flag(meter, WEFT_ACCOUNT_REFUSAL_ALARM, marks.refused != session::Count{});
    set_flag(meter, WEFT_ACCOUNT_ALARM, marks.passed_bytes != 0);

    const session::Traffic since = read(meter).traffic - seen;
    const auto is_before = [](std::uint64_t count, std::uint64_t mark) {
        return mark == 0 || count < distance_to(mark);
    };
    return is_before(since.passed.bytes, marks.passed_bytes) &&
           is_before(since.refused.packets, marks.refused.packets) &&
           is_before(since.refused.bytes, marks.refused.bytes);
}

void Meters::set_flag(std::uint32_t meter, weft_account_flag flag, bool on) const {
    const std::atomic_ref flags(account_of(meter).flags);
    on ? flags.fetch_or(flag) : flags.fetch_and(~flag);
    end_lease(meter);
}

void Meters::count_refusal(std::uint32_t meter, std::uint32_t length) const {
    std::atomic_ref(account_of(meter).refused_bytes).fetch_add(length);
    std::atomic_ref(account_of(meter).refused_packets).fetch_add(1);
}

// The word always changes, so that a renewal that is under way fails.
void Meters::end_lease(std::uint32_t meter) const {
    weft_meter& record = object_.slots[meter].meter;
    const std::atomic_ref end(record.lease_end);
    const __u32 behind = observe(record.bytes) - 1;
    __u32 old = end.load();
    while (!end.compare_exchange_weak(old, static_cast<std::int32_t>(old - behind) <= 0 ? old - 1
                                                                                        : behind)) {
    }
}

} // namespace weft::datapath
