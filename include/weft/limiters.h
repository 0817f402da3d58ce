// The records of QERs' rates and URRs' quotas, which PDRs and sessions share.
#pragma once

#include <linux/types.h>

enum weft_direction { WEFT_DOWNLINK, WEFT_UPLINK, WEFT_DIRECTIONS };

// A reference is a record's index, below the part that it plays for the PDR. Zero is none.
enum weft_limiter_role {
    WEFT_LIMITER_LIST,
    WEFT_LIMITER_GBR, // first in its list
    WEFT_LIMITER_MBR,
    WEFT_LIMITER_YIELDING_MBR, // charged for traffic within the GBR, but does not stop it
    WEFT_LIMITER_PACKET_RATE,
    WEFT_LIMITER_QUOTA,
};

enum {
    WEFT_LIMITER_ROLE_SHIFT = 28,
    WEFT_LIMITER_INDEX = (1 << WEFT_LIMITER_ROLE_SHIFT) - 1,
    WEFT_MAX_LIMITERS = 16,
    // Buckets count time in 256ths of a nanosecond, which is exact enough at 100 Gbit/s.
    WEFT_BUCKET_TIME_SHIFT = 8,
};

// A token bucket, as the time at which it will be full again (ITU-T I.371's virtual scheduling).
struct weft_bucket {
    __u64 full_at;
    __u64 kibibyte_time;
    __u64 depth;
};

// TS 29.244 5.4.15. A window starts with the first packet after the last one has ended.
struct weft_packet_rate {
    __u64 window_end_ns;
    __u64 period_ns;
    __u32 packets;
    __u32 limit;
};

struct weft_quota {
    __u64 used[WEFT_DIRECTIONS];
    __u64 limit[WEFT_DIRECTIONS];
    __u64 total_limit;
    __u32 spent;
    __u32 diverts; // its PDRs have other rules for that case
};

union weft_limiter {
    struct weft_bucket buckets[WEFT_DIRECTIONS];
    struct weft_packet_rate packet_rates[WEFT_DIRECTIONS];
    struct weft_quota quota;
    __u32 list[WEFT_MAX_LIMITERS];
};
