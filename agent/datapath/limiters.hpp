// Places sessions' buckets, packet rates and quotas. Each keeps its state while it keeps its name.
#pragma once

#include <absl/container/inlined_vector.h>

#include "compiler/program.hpp"
#include "datapath/chunk_pool.hpp"

namespace weft::datapath {

// How much more a quota admits.
struct Allowance {
    static constexpr std::uint64_t unlimited = ~0ULL >> 1;

    std::array<std::uint64_t, WEFT_DIRECTIONS> bytes{unlimited, unlimited};
    std::uint64_t total = unlimited;
    bool is_spent = false;
};

class Limiters : Immovable {
public:
    struct Held {
        compiler::LimiterName name;
        std::uint32_t index = 0;
    };
    // A session's, in the order of their names.
    struct Holding {
        absl::InlinedVector<Held, 1> held;
        std::uint32_t smf = 0; // among whose sessions the correlated ones are shared

        // Zero if there is none.
        [[nodiscard]] std::uint32_t index_of(const compiler::LimiterName& name) const;
    };

    Limiters(const BpfObject& object, GracePeriods& grace)
        : pool_(object, grace, Chunked::limiters) {}

    // Throws OutOfRoom. After it, the calls for this program cannot fail.
    void reserve(const compiler::Program& program) {
        pool_.reserve(program.limiters.size() + program.meters.size());
    }

    // Sets `rates_changed` if leases that were paid at the old rates should end.
    Holding place(const Holding& before, const compiler::Program& program, std::uint32_t smf,
                  bool& rates_changed);
    void withdraw(const Holding& before, const Holding& after);

    // One reference for all of `references`: `old` if that is the same, which is otherwise
    // released.
    std::uint32_t combine(std::span<const std::uint32_t> references, std::uint32_t old);

    // Take a snapshot before reading the meters, so that an allowance errs only towards less.
    [[nodiscard]] weft_quota snapshot(std::uint32_t quota) const;
    void allow(std::uint32_t quota, const weft_quota& snapshot, const Allowance& allowance) const;

    [[nodiscard]] std::size_t in_use() const { return pool_.in_use(); }

private:
    struct Shared {
        std::uint32_t index = 0;
        std::uint32_t users = 0;
    };

    ChunkPool<weft_limiter> pool_;
    absl::flat_hash_map<std::pair<std::uint32_t, compiler::LimiterName>, Shared> correlated_;
};

} // namespace weft::datapath
