// What the benchmark tells its driver program, and what it learns back.
#pragma once

#include <linux/types.h>

enum {
    BENCH_FRAME_WORDS = 24,
    BENCH_MAX_PATCHES = 4,
    BENCH_VERDICTS = 8,
};

// What the driver calls.
enum bench_target {
    BENCH_NOTHING,
    BENCH_REDIRECT,
    BENCH_ONE_RECORD,
    BENCH_FIB_FORWARDER,
    BENCH_WEFT,
    BENCH_TARGETS
};

// A 32-bit field of the frame that differs from packet to packet.
enum bench_patch_kind {
    BENCH_PATCH_NONE,
    BENCH_PATCH_TEID,    // the picked session's
    BENCH_PATCH_SESSION, // `base` plus the picked session's number
    BENCH_PATCH_OTHER,   // `base` plus the number of another session
    BENCH_PATCH_RANDOM,  // `base` plus `stride` times a number below `range`
};

struct bench_patch {
    __u32 kind;
    __u32 offset;
    __u32 base;
    __u32 range;
    __u32 stride;
    __u32 written; // by the last run
};

// Drawn ahead and read in order, so that the driver has no cache miss of its own.
struct bench_pick {
    __u32 session;
    __u32 teid;
};

struct bench_job {
    __u64 frame[BENCH_FRAME_WORDS];
    __u64 random;
    __u64 verdicts[BENCH_VERDICTS];
    __u32 length;
    __u32 sessions;
    __u32 target;
    __u32 first_pick; // these three are indices into bench_picks
    __u32 end_pick;
    __u32 next_pick;
    struct bench_pick picked; // by the last run
    struct bench_patch patches[BENCH_MAX_PATCHES];
};
