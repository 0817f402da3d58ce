#include "datapath/slot_table.hpp"

#include <bpf/bpf.h>

#include "base/error.hpp"
#include "datapath/address_blocks.hpp"

namespace weft::datapath {
namespace {

using compiler::Key;

constexpr std::uint8_t saturated = 0xff; // a count that went this high is never lowered

bool is_exact(const Key& key) {
    return !key.is_ip() || key.prefix.length == (key.prefix.address.is_ipv4() ? 32 : 64);
}

weft_slot slot_for(const Key& key) {
    const IpAddress& address = key.prefix.address;
    weft_slot slot{.key = address.is_ipv4() ? address.high() >> 32 : address.high(),
                   .network = key.network,
                   .kind = key.kind};
    if (!key.is_ip()) {
        slot.key = key.value;
    } else if (!is_exact(key)) {
        slot.key = absl::Hash<Key>()(key);
        slot.kind |= WEFT_KEY_PREFIX;
    }
    return slot;
}

weft_prefix prefix_for(const Key& key) {
    return {.bits = static_cast<__u32>(WEFT_PREFIX_SCOPE_BITS + key.prefix.length),
            .network = key.network,
            .kind = key.kind,
            .address = to_record(key.prefix.address)};
}

std::uint32_t home_of(const weft_slot& slot, std::size_t slots) {
    return weft_home_slot(slot.key, slot.network, slot.kind, slots);
}

} // namespace

SlotTable::SlotTable(const BpfObject& object, GracePeriods& grace)
    : object_(object), pool_(grace, 0, object.slots.size()), is_live_(object.slots.size()) {}

std::optional<std::uint32_t> SlotTable::find(const Key& key) const {
    const weft_slot wanted = slot_for(key);
    std::uint32_t index = home_of(wanted, object_.slots.size());
    for (std::uint32_t probe = 1; probe <= WEFT_MAX_PROBES; probe++) {
        const weft_slot& slot = object_.slots[index];
        if (slot.key == wanted.key && slot.network == wanted.network && slot.kind == wanted.kind &&
            is_live_[index]) {
            return index;
        }
        if (slot.passed == 0) {
            break;
        }
        index = weft_next_slot(index, probe, object_.slots.size());
    }
    return std::nullopt;
}

std::uint32_t SlotTable::insert(const Key& key) {
    const weft_slot wanted = slot_for(key);
    std::uint32_t index = home_of(wanted, object_.slots.size());
    for (std::uint32_t probe = 1; !pool_.is_free(index); probe++) {
        if (probe == WEFT_MAX_PROBES) {
            throw OutOfRoom("the table of TEIDs and addresses is full; raise 'max_rules'");
        }
        index = weft_next_slot(index, probe, object_.slots.size());
    }
    if (!is_exact(key)) {
        const weft_prefix prefix = prefix_for(key);
        const weft_prefix_target target{index, key.prefix.length};
        if (bpf_map_update_elem(object_.fd(BpfMap::prefixes), &prefix, &target, BPF_ANY) != 0) {
            throw OutOfRoom("the kernel has no room for another prefix: " + error_text(errno));
        }
        count_long_prefix(key, 1);
    }
    weft_slot& slot = object_.slots[pool_.take(index)];
    slot.key = wanted.key;
    slot.network = wanted.network;
    slot.kind = wanted.kind;
    is_live_[index] = true;
    for_each_passed(index, [](weft_slot& passed) {
        publish(passed.passed, passed.passed + (passed.passed < saturated ? 1 : 0));
    });
    mark_blocks(key);
    return index;
}

void SlotTable::erase(const Key& key, std::uint32_t slot) {
    publish(object_.slots[slot].head, 0);
    if (!is_exact(key)) {
        const weft_prefix prefix = prefix_for(key);
        bpf_map_delete_elem(object_.fd(BpfMap::prefixes), &prefix);
        count_long_prefix(key, -1);
    }
    for_each_passed(slot, [](weft_slot& passed) {
        publish(passed.passed, passed.passed - (passed.passed < saturated ? 1 : 0));
    });
    is_live_[slot] = false;
    pool_.release(slot);
}

bool SlotTable::home_is_free(const Key& key) const {
    return pool_.is_free(home_of(slot_for(key), object_.slots.size()));
}

void SlotTable::for_each_passed(std::uint32_t slot,
                                const std::function<void(weft_slot&)>& visit) const {
    std::uint32_t index = home_of(object_.slots[slot], object_.slots.size());
    for (std::uint32_t probe = 1; index != slot; probe++) {
        visit(object_.slots[index]);
        index = weft_next_slot(index, probe, object_.slots.size());
    }
}

// The marks stay: pools do not move, and a stale mark costs only a lookup.
void SlotTable::mark_blocks(const Key& key) const {
    if (key.is_ip() && !key.is_internal() && !key.is_source()) {
        for_each_block(key.prefix, [this](std::size_t word, std::uint64_t bit) {
            __u64& sessions = object_.blocks[word].sessions;
            if ((sessions & bit) == 0) {
                publish(sessions, sessions | bit);
            }
        });
    }
}

void SlotTable::count_long_prefix(const Key& key, int change) const {
    if (key.prefix.length > 64) {
        publish(object_.state().long_prefixes, object_.state().long_prefixes + change);
    }
}

} // namespace weft::datapath
