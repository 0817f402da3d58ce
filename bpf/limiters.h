// Bit rates, packet rates and quotas. All of a PDR's limiters are asked before any is charged, so a
// packet that one refuses costs the others nothing.
#pragma once

#include "maps.h"

// What one packet wants of its PDR's limiters.
struct claim {
    __u64 now;   // in nanoseconds; zero until a limiter needs it
    __u32 need;  // the octets that no lease has paid for
    __u32 spare; // how many more may be leased
    __u8 direction;
    __u8 walked;     // the rule was found by the steps, which know of diverting quotas
    __u8 guaranteed; // it is within the GBR
    __u8 counts;     // some limiter must see every packet
};

// Beyond any debt, so a bucket that seems further from full has been idle.
#define BUCKET_HORIZON (1ULL << 54)
// A lease takes this share of what is left, so that PDRs that share a bucket all get some.
enum { LEASE_SHARE = 8 };

HOT __u64 time_of(struct claim* claim) {
    if (!claim->now) {
        claim->now = bpf_ktime_get_ns();
    }
    return claim->now;
}

HOT __u64 time_until(__u64 full_at, struct claim* claim) {
    const __u64 ahead = full_at - (time_of(claim) << WEFT_BUCKET_TIME_SHIFT);
    return ahead < BUCKET_HORIZON ? ahead : 0;
}

// A bucket that is not empty admits a packet of any size, and goes into debt for it.
HOT bool has_tokens(const struct weft_bucket* bucket, struct claim* claim) {
    const __u64 drained = time_until(READ_ONCE(bucket->full_at), claim);
    const __u64 depth = READ_ONCE(bucket->depth);
    if (drained >= depth) {
        return false;
    }
    const __u64 share = ((depth - drained) << 10) / (bucket->kibibyte_time | 1) / LEASE_SHARE;
    claim->spare = share < claim->spare ? share : claim->spare;
    return true;
}

HOT bool has_packets(struct weft_packet_rate* rate, struct claim* claim) {
    const __u64 end = READ_ONCE(rate->window_end_ns);
    if (settings.explains && time_of(claim) >= end) {
        return rate->limit > 0;
    }
    if (time_of(claim) >= end && __sync_val_compare_and_swap(&rate->window_end_ns, end,
                                                             claim->now + rate->period_ns) == end) {
        rate->packets = 0;
    }
    return READ_ONCE(rate->packets) < rate->limit;
}

// Returns CONTINUE, or the negated drop reason.
COLD int ask_limiter(__u32 reference, struct claim* claim) {
    union weft_limiter* limiter = find_limiter(reference);
    if (!limiter || !claim) {
        return DROP(internal_error);
    }
    const __u32 role = reference >> WEFT_LIMITER_ROLE_SHIFT;
    if (role == WEFT_LIMITER_QUOTA) {
        claim->counts = true;
        return READ_ONCE(limiter->quota.spent) && !(limiter->quota.diverts && claim->walked)
                   ? DROP(quota_exhausted)
                   : CONTINUE;
    }
    if (role == WEFT_LIMITER_PACKET_RATE) {
        claim->counts = true;
        return has_packets(&limiter->packet_rates[claim->direction & 1], claim) ? CONTINUE
                                                                                : DROP(packet_rate);
    }
    if (!claim->need || (role == WEFT_LIMITER_YIELDING_MBR && claim->guaranteed)) {
        return CONTINUE;
    }
    const bool conforms = has_tokens(&limiter->buckets[claim->direction & 1], claim);
    if (role == WEFT_LIMITER_GBR) {
        claim->guaranteed = conforms;
        return CONTINUE;
    }
    return conforms ? CONTINUE : DROP(bit_rate);
}

COLD int take_tokens(__u32 reference, struct claim* claim) {
    union weft_limiter* limiter = find_limiter(reference);
    const __u32 role = reference >> WEFT_LIMITER_ROLE_SHIFT;
    if (!limiter || !claim || role > WEFT_LIMITER_YIELDING_MBR ||
        (role == WEFT_LIMITER_GBR && !claim->guaranteed)) {
        return CONTINUE;
    }
    struct weft_bucket* bucket = &limiter->buckets[claim->direction & 1];
    const __u64 full_at = READ_ONCE(bucket->full_at);
    const __u64 drained = time_until(full_at, claim);
    if (!drained) {
        __sync_val_compare_and_swap(&bucket->full_at, full_at,
                                    claim->now << WEFT_BUCKET_TIME_SHIFT);
    }
    // A GBR above the session's MBR must not run up a debt that outlasts it.
    const __u64 cost = (claim->need + claim->spare) * bucket->kibibyte_time >> 10;
    const __u64 most = drained < 2 * bucket->depth ? 2 * bucket->depth - drained : 0;
    __sync_fetch_and_add(
        &bucket->full_at,
        role == WEFT_LIMITER_YIELDING_MBR && claim->guaranteed && cost > most ? most : cost);
    return CONTINUE;
}

// For a packet of `claim->need` octets that has been sent. Returns whether it spent a quota.
COLD int count_in_limiter(__u32 reference, struct claim* claim) {
    union weft_limiter* limiter = find_limiter(reference);
    const __u32 role = reference >> WEFT_LIMITER_ROLE_SHIFT;
    if (!limiter || !claim) {
        return false;
    }
    const __u32 direction = claim->direction & 1;
    if (role == WEFT_LIMITER_PACKET_RATE) {
        __sync_fetch_and_add(&limiter->packet_rates[direction].packets, 1);
    }
    if (role != WEFT_LIMITER_QUOTA) {
        return false;
    }
    struct weft_quota* quota = &limiter->quota;
    const __u64 used = __sync_fetch_and_add(&quota->used[direction], claim->need) + claim->need;
    return (used >= READ_ONCE(quota->limit[direction]) ||
            used + READ_ONCE(quota->used[direction ^ 1]) >= READ_ONCE(quota->total_limit)) &&
           !READ_ONCE(quota->spent) && !__sync_lock_test_and_set(&quota->spent, true);
}

enum limiter_visit { ASK, TAKE, COUNT };

HOT int visit_limiter(__u32 reference, struct claim* claim, const enum limiter_visit visit) {
    if (visit == ASK) {
        return ask_limiter(reference, claim);
    }
    return visit == TAKE ? take_tokens(reference, claim) : count_in_limiter(reference, claim);
}

// Asking ends at the first refusal. Returns the last result that is not zero.
HOT int visit_limiters(__u32 reference, struct claim* claim, const enum limiter_visit visit) {
    if (reference >> WEFT_LIMITER_ROLE_SHIFT != WEFT_LIMITER_LIST) {
        return visit_limiter(reference, claim, visit);
    }
    const union weft_limiter* list = reference ? find_limiter(reference) : NULL;
    int outcome = 0;
    for (int i = 0; list && i < WEFT_MAX_LIMITERS && list->list[i]; i++) {
        outcome |= visit_limiter(list->list[i], claim, visit);
        if (visit == ASK && outcome) {
            break;
        }
    }
    return outcome;
}

HOT bool is_spent(__u32 quota) {
    const union weft_limiter* limiter = find_limiter(quota);
    return limiter && READ_ONCE(limiter->quota.spent);
}
