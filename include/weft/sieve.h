// The filters that outrank a shortcut, in a form that is quick to test and names no session.
//
// Sessions with the same policy share one sieve, so it stays in the cache.
#pragma once

#include <linux/types.h>

// The packets that a sieve is for: unicast, and neither fragments nor with options.
enum weft_sieve_kind {
    WEFT_SIEVE_TCP_IPV4 = 0x01,
    WEFT_SIEVE_UDP_IPV4 = 0x02,
    WEFT_SIEVE_TCP_IPV6 = 0x04,
    WEFT_SIEVE_UDP_IPV6 = 0x08,
    WEFT_SIEVE_ANY = 0x0f,
};

// Every packet that matches a filter passes its test.
struct weft_sieve_test {
    __u64 mask; // see weft_sieve_word()
    __u64 value;
    __u32 kinds;
    // Where to go on, counted from the key's first step: at the filter's rule, or at the filters
    // themselves if the test says less than they do.
    __s32 step;
};

enum {
    WEFT_SIEVE_TESTS = 21,
    // The step of the last test, which all packets pass.
    WEFT_SIFTED_TO_SHORTCUT = 1 << 30,
};

struct weft_sieve {
    struct weft_sieve_test tests[WEFT_SIEVE_TESTS];
    __u64 unused;
};

// `remote` is the first 32 bits of the destination under a TEID, and otherwise of the source.
// `ports` has the source port in its upper half.
static inline __u64 weft_sieve_word(__u32 remote, __u32 ports) {
    return (__u64)remote << 32 | ports;
}
