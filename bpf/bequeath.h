// Writes out, for the next agent, all that only this datapath knows.
#pragma once

#include "account.h"
#include "weft/legacy.h"

struct {
    SHARED_ARRAY(struct weft_legacy, 1);
} weft_legacy SEC(".maps");

// The cursor has the kind of entry above the index of the next record.
enum { RECORDS_PER_RUN = 1 << 16, NO_MORE_RECORDS = -1 };

// These three return whether they have filled the entry in, or NO_MORE_RECORDS.
HOT int bequeath_meter(__u32 index, struct weft_legacy_entry* entry) {
    const struct weft_meter_link* link = element(&weft_links, index);
    if (!link) {
        return NO_MORE_RECORDS;
    }
    const struct weft_account* account = link->account ? find_account(index) : NULL;
    const struct weft_meter* meter = find_meter(index);
    if (!account || !meter || !(meter->both | account->refused_packets)) {
        return false;
    }
    const struct weft_usage usage =
        weft_meter_usage(meter->both, account->recent_bytes, account->recent_kibipackets);
    *entry = (struct weft_legacy_entry){.seid = seid_of(account->session),
                                        .id = account->pdr,
                                        .revision = link->revision,
                                        .first_tick = account->first_tick,
                                        .last_tick = meter->last_tick,
                                        .packets = usage.packets,
                                        .bytes = usage.bytes,
                                        .refused_packets = account->refused_packets,
                                        .refused_bytes = account->refused_bytes};
    return true;
}

HOT int bequeath_station(__u32 index, struct weft_legacy_entry* entry) {
    const struct weft_station* station = element(&weft_stations, index);
    if (!station) {
        return NO_MORE_RECORDS;
    }
    const __u64 binding = READ_ONCE(station->binding);
    *entry = (struct weft_legacy_entry){
        .seid = seid_of(binding), .id = weft_station_vlans(binding), .mac = station->address >> 16};
    return binding != 0;
}

HOT int bequeath_drops(__u32 index, struct weft_legacy_entry* entry) {
    const __u64* counters = element(&weft_drops, index / (WEFT_DROP_END - 1));
    __u64 member = index % (WEFT_DROP_END - 1);
    barrier_var(member);
    if (!counters || member >= WEFT_DROP_END - 1) {
        return NO_MORE_RECORDS;
    }
    *entry = (struct weft_legacy_entry){.id = member + 1, .packets = counters[member]};
    return entry->packets != 0;
}

// Returns whether there is room for more, and more to come.
COLD int bequeath_record(void) {
    struct weft_legacy* legacy = element(&weft_legacy, 0);
    __u64 count = legacy ? legacy->count : WEFT_LEGACY_ENTRIES;
    barrier_var(count);
    if (!legacy || count >= WEFT_LEGACY_ENTRIES) {
        return false;
    }
    struct weft_legacy_entry* entry = &legacy->entries[count];
    const __u32 kind = WEFT_LEGACY_METER + (legacy->cursor >> 32);
    const __u32 index = legacy->cursor;
    int filled = false;
    if (kind == WEFT_LEGACY_METER) {
        filled = bequeath_meter(index, entry);
    } else if (kind == WEFT_LEGACY_STATION) {
        filled = bequeath_station(index, entry);
    } else if (kind == WEFT_LEGACY_DROPS) {
        filled = bequeath_drops(index, entry);
    } else {
        return false;
    }
    entry->kind = kind;
    legacy->count += filled > 0;
    legacy->cursor = (filled == NO_MORE_RECORDS ? legacy->cursor | ~0U : legacy->cursor) + 1;
    return true;
}

static long bequeath_step(__u32 iteration __attribute__((unused)),
                          void* context __attribute__((unused))) {
    long done = bequeath_record() == 0;
    barrier_var(done);
    return done & 1;
}

HOT int bequeath(void) {
    struct weft_legacy* legacy = element(&weft_legacy, 0);
    if (!legacy) {
        return XDP_ABORTED;
    }
    legacy->format = WEFT_LEGACY_FORMAT;
    bpf_loop(RECORDS_PER_RUN, bequeath_step, NULL, 0);
    return legacy->cursor >> 32 < WEFT_LEGACY_DROPS ? XDP_PASS : XDP_DROP;
}
