// Admits and counts a PDR's packets.
//
// admit() comes before a packet is changed, and charge() once nothing can stop it, so the meters
// hold what was really sent on. A packet that is lost in between leaves its lease to the next.
#pragma once

#include "drops.h"
#include "limiters.h"

// From admit(), beside CONTINUE and the negated drop reasons: the packet belongs in the buffer.
enum { WAIT = UNCLAIMED + 1 };

enum admission { ADMIT_WALKED = 0x01, ADMIT_RELEASED = 0x02 };

HOT struct weft_meter* find_meter(__u32 index) {
    struct weft_slot* slot = element(&weft_slots, index);
    if (unlikely(!slot)) {
        return NULL;
    }
    barrier_var(slot); // or the compiler adds the member's offset before the test for null
    return &slot->meter;
}

HOT bool is_beyond(__u32 position, __u32 mark) {
    return (__s32)(position - mark) > 0;
}

// Whether this packet is the one that cleared the flag.
HOT bool take_flag(struct weft_account* account, __u32 flag) {
    return READ_ONCE(account->flags) & flag && __sync_fetch_and_and(&account->flags, ~flag) & flag;
}

HOT void wake_agent(const struct weft_account* account) {
    struct weft_event event = {.kind = WEFT_EVENT_USAGE, .subject = seid_of(account->session)};
    if (bpf_ringbuf_output(&weft_alarms, &event, sizeof(event), 0)) {
        state.alarms_lost = true;
    }
}

HOT void note_first_packet(struct weft_account* account) {
    if (!READ_ONCE(account->first_tick)) {
        account->first_tick = (__u32)bpf_jiffies64() | 1;
    }
}

HOT bool is_in_line(const struct weft_account* account) {
    const struct weft_member* member = element(&weft_members, account->session);
    return member && READ_ONCE(member->in_line);
}

// The agent ends a lease after each change to the account, so `lease_end` is read before the
// account, and is replaced only if it is still the same.
COLD int renew_lease(__u32 index, __u32 length, __u32 admission) {
    struct weft_meter* meter = find_meter(index);
    struct weft_account* account = find_account(index);
    if (!meter || !account) {
        return DROP(internal_error);
    }
    const __u32 old_end = READ_ONCE(meter->lease_end);
    const struct weft_usage usage = weft_meter_usage(
        READ_ONCE(meter->both), READ_ONCE(account->recent_bytes), account->recent_kibipackets);
    const __u32 flags = READ_ONCE(account->flags);
    if (flags & WEFT_ACCOUNT_IN_LINE && !(admission & ADMIT_RELEASED) && is_in_line(account)) {
        return WAIT;
    }
    if (flags & WEFT_ACCOUNT_CAPTURED && !(admission & ADMIT_WALKED)) {
        return WAIT;
    }
    const __u32 position = usage.bytes;
    const __s32 unpaid = (__s32)(position + length - READ_ONCE(account->paid));
    struct claim claim = {.need = unpaid > 0 ? unpaid : 0,
                          .spare = WEFT_LONGEST_LEASE,
                          .direction = flags & WEFT_ACCOUNT_UPLINK,
                          .walked = admission & ADMIT_WALKED,
                          .counts = flags & (WEFT_ACCOUNT_IN_LINE | WEFT_ACCOUNT_CAPTURED)};
    const __u32 limiters = READ_ONCE(account->limiters);
    const int refusal = visit_limiters(limiters, &claim, ASK);
    if (refusal || settings.explains) {
        return refusal;
    }
    account->recent_bytes = usage.bytes;
    account->recent_kibipackets = usage.packets >> 10;
    if (claim.need) {
        visit_limiters(limiters, &claim, TAKE);
        __sync_fetch_and_add(&account->paid, claim.need + claim.spare);
    }
    note_first_packet(account);

    __u32 end = claim.counts ? position - 1 : READ_ONCE(account->paid);
    const __u32 before_alarm = READ_ONCE(account->alarm) - 1;
    end = flags & WEFT_ACCOUNT_ALARM && is_beyond(end, before_alarm) ? before_alarm : end;
    __sync_val_compare_and_swap(&meter->lease_end, old_end, end);
    return CONTINUE;
}

// For a packet that was counted beyond the lease, and ended at `position`.
COLD int settle(__u32 index, __u32 length, __u32 position) {
    struct weft_account* account = find_account(index);
    if (!account) {
        return CONTINUE;
    }
    const __u32 flags = READ_ONCE(account->flags);
    struct claim claim = {.need = length, .direction = flags & WEFT_ACCOUNT_UPLINK};
    const int has_spent = visit_limiters(READ_ONCE(account->limiters), &claim, COUNT);
    if ((!is_beyond(READ_ONCE(account->alarm), position) &&
         take_flag(account, WEFT_ACCOUNT_ALARM)) ||
        has_spent) {
        wake_agent(account);
    }
    return CONTINUE;
}

// For a packet that the PDR matched, and its own rules stopped.
COLD int count_refusal(__u32 index, __u32 length) {
    struct weft_meter* meter = find_meter(index);
    struct weft_account* account = find_account(index);
    if (!meter || !account || settings.explains) {
        return CONTINUE;
    }
    meter->last_tick = bpf_jiffies64();
    note_first_packet(account);
    const __u32 bytes = __sync_fetch_and_add(&account->refused_bytes, length) + length;
    const __u32 packets = __sync_fetch_and_add(&account->refused_packets, 1) + 1;
    if ((!is_beyond(READ_ONCE(account->refusal_alarm_packets), packets) ||
         !is_beyond(READ_ONCE(account->refusal_alarm_bytes), bytes)) &&
        take_flag(account, WEFT_ACCOUNT_REFUSAL_ALARM)) {
        wake_agent(account);
    }
    return CONTINUE;
}

HOT bool fits_lease(const struct weft_meter* meter, __u32 length) {
    return !is_beyond(READ_ONCE(meter->bytes) + length, READ_ONCE(meter->lease_end));
}

HOT int admit(__u32 index, __u32 length, __u32 admission) {
    const struct weft_meter* meter = find_meter(index);
    if (!meter) {
        return DROP(internal_error);
    }
    return likely(fits_lease(meter, length)) ? CONTINUE : renew_lease(index, length, admission);
}

// `index` is read only if the lease has run out.
HOT void charge_to(struct weft_meter* meter, const __u32* index, __u32 length) {
    meter->last_tick = bpf_jiffies64();
    const __u32 position =
        __sync_fetch_and_add(&meter->both, weft_meter_increment(length)) + length;
    if (unlikely(is_beyond(position, READ_ONCE(meter->lease_end)))) {
        settle(*index, length, position);
    }
}

HOT void charge_meter(__u32 index, __u32 length) {
    struct weft_meter* meter = find_meter(index);
    if (likely(meter) && !settings.explains) {
        charge_to(meter, &index, length);
    }
}

HOT void charge_meters(const struct packet* packet) {
    charge_meter(packet->meters[0], packet->length);
    if (packet->flags & PACKET_SECOND_PASS) {
        charge_meter(packet->meters[1], packet->length);
    }
}

HOT __u32 way_into_tunnel(const struct packet* packet) {
    if (packet->flags & PACKET_SECOND_PASS) {
        return WEFT_WAY_SWITCHED;
    }
    return packet->flags & PACKET_RELAYED ? WEFT_WAY_RELAYED : WEFT_WAY_DOWNLINK;
}

// A packet without a meter is a part of one that has been counted, or the agent's own.
HOT void charge(const struct packet* packet, __u32 way) {
    charge_meters(packet);
    if (packet->meters[0] != NO_METER) {
        count_way(way, packet->length);
    }
}

// A rule that the shortcut has found, or null, and its meter.
struct finding {
    const struct weft_rule* rule;
    struct weft_meter* meter;
};

#define NO_FINDING ((struct finding){})

HOT struct finding finding_of(const struct weft_rule* rule) {
    struct weft_meter* meter = rule ? find_meter(rule->meter) : NULL;
    return (struct finding){meter ? rule : NULL, meter};
}

HOT bool is_admitted(struct finding found, __u32 length) {
    return likely(fits_lease(found.meter, length)) || !renew_lease(found.rule->meter, length, 0);
}

// Both at once, for a packet that only its limiters can still stop. `first` is that of an earlier
// pass, if there was one. Returns whether the packet may go.
HOT bool admit_and_charge(struct finding first, struct finding last, __u32 length, __u32 way) {
    if (unlikely((first.rule && !is_admitted(first, length)) || !is_admitted(last, length))) {
        return false;
    }
    add_to_totals(way, length);
    if (first.rule) {
        charge_to(first.meter, &first.rule->meter, length);
    }
    charge_to(last.meter, &last.rule->meter, length);
    return true;
}
