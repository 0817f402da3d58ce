// Learns source MAC addresses, for each group and VLAN (TS 23.501 5.8.2.5.3).
#pragma once

#include "parse_ethernet.h"
#include "punt.h"

enum { NO_STATION = -1 };

HOT __u32 station_home(__u64 address, __u32 vlans) {
    return weft_station_home(address, vlans, settings.station_secret, settings.station_homes);
}

// Returns the binding, or zero if the entry is not this station.
HOT __u64 binding_at(__u32 index, __u64 address, __u32 vlans) {
    const struct weft_station* station = element(&weft_stations, index);
    if (unlikely(!station || READ_ONCE(station->address) != address)) {
        return 0;
    }
    const __u64 binding = READ_ONCE(station->binding);
    return likely(weft_station_vlans(binding) == vlans) ? binding : 0;
}

COLD int find_station(__u64 address, __u32 vlans) {
    const __u32 home = station_home(address, vlans);
#pragma nounroll
    for (__u32 probe = 0; probe < WEFT_STATION_PROBES; probe++) {
        if (binding_at(home + probe, address, vlans)) {
            return (int)(home + probe);
        }
    }
    return NO_STATION;
}

// Zero if the address is unknown. The low half is the number of the session that has it.
HOT __u64 binding_of(__u64 mac, __u16 group, __u32 vlans) {
    const __u64 address = weft_station_address(mac, group);
    const __u64 binding = binding_at(station_home(address, vlans), address, vlans);
    return likely(binding) ? binding : binding_at(find_station(address, vlans), address, vlans);
}

// Two CPUs that add one station at once both get an entry, and the agent removes one.
COLD int add_station(__u64 address, __u64 binding) {
    const __u32 home = station_home(address, weft_station_vlans(binding));
#pragma nounroll
    for (__u32 probe = 0; probe < WEFT_STATION_PROBES; probe++) {
        struct weft_station* station = element(&weft_stations, home + probe);
        if (station && !station->address &&
            !__sync_val_compare_and_swap(&station->address, 0, address)) {
            station->binding = binding;
            return (int)(home + probe);
        }
    }
    return NO_STATION;
}

HOT void uncount_mac(__u32 session) {
    struct weft_member* member = element(&weft_members, session);
    if (member) {
        __sync_fetch_and_sub(&member->macs, 1);
    }
}

COLD int learn(const struct packet* packet, __u32 group) {
    struct weft_member* member = packet ? element(&weft_members, packet->sender.session) : NULL;
    if (!member) {
        return DROP(internal_error);
    }
    if (settings.explains) {
        return CONTINUE;
    }
    const __u32 session = packet->sender.session;
    const __u64 address = weft_station_address(packet->source, group);
    const __u64 wanted = weft_station_binding(session, vlans_of(&packet->frame));
    int index = find_station(address, vlans_of(&packet->frame));
    struct weft_station* station = element(&weft_stations, index);
    const __u64 before = station ? READ_ONCE(station->binding) : 0;
    if (station && (__u32)before == session) {
        if (before != wanted) {
            __sync_val_compare_and_swap(&station->binding, before, wanted);
        }
        return CONTINUE;
    }
    const __u32 macs = __sync_fetch_and_add(&member->macs, 1);
    if (member->mac_limit && macs >= member->mac_limit) {
        uncount_mac(session);
        return DROP(mac_limit);
    }
    if (station && before) {
        const bool moved = __sync_val_compare_and_swap(&station->binding, before, wanted) == before;
        uncount_mac(moved ? (__u32)before : session);
    } else if ((index = add_station(address, wanted)) == NO_STATION) {
        uncount_mac(session);
        return DROP(mac_table_full);
    }
    // If this is lost, the agent's next sweep finds the change.
    struct weft_event event = {.kind = WEFT_EVENT_STATION, .subject = index};
    if (may_punt(WEFT_EVENT_STATION)) {
        bpf_ringbuf_output(&weft_events, &event, sizeof(event), 0);
    }
    return CONTINUE;
}
