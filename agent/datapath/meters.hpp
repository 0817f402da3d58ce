// Gives each PDR a meter and an account, reads them, and sets their alarms.
#pragma once

#include "datapath/limiters.hpp"
#include "session/usage_state.hpp"

namespace weft::datapath {

struct Sample {
    session::Traffic traffic;
    session::Instant first_packet; // since the last call of arm()
    session::Instant last_packet;
};

// After how much more traffic a meter wakes the agent. Zero is never.
struct Marks {
    std::uint64_t passed_bytes = 0;
    session::Count refused;
};

class Meters : Immovable {
public:
    struct Held {
        std::uint32_t pdr_id = 0;
        std::uint32_t stated_pdr = 0;
        std::uint32_t index = 0;
    };
    using Holding = absl::InlinedVector<Held, 2>; // by PDR ID

    struct Owner {
        std::uint32_t number = 0;
        std::uint32_t revision = 0;
    };

    Meters(const BpfObject& object, GracePeriods& grace, Limiters& limiters);

    static const Held* find(const Holding& holding, std::uint32_t pdr_id);

    // Throws OutOfRoom. After it, the calls for this program cannot fail.
    void reserve(const Holding& before, const compiler::Program& program);
    // `slots` are those of the program's claims.
    Holding place(const Holding& before, const compiler::Program& program,
                  std::span<const std::uint32_t> slots, const Owner& owner);
    // `references` are the limiters' in the maps.
    void describe(std::uint32_t meter, bool is_uplink, std::span<const std::uint32_t> references,
                  bool rates_changed);
    // A meter can still be read for one grace period more, which makes its last reading exact.
    void withdraw(const Holding& before, const Holding& after);

    [[nodiscard]] Sample read(std::uint32_t meter) const;
    [[nodiscard]] bool is_uplink(std::uint32_t meter) const;
    [[nodiscard]] std::uint32_t revision_of(std::uint32_t meter) const {
        return object_.links[meter].revision;
    }
    // The marks count from `seen`. Returns false if one has been passed already.
    [[nodiscard]] bool arm(std::uint32_t meter, const session::Traffic& seen,
                           const Marks& marks) const;
    void set_flag(std::uint32_t meter, weft_account_flag flag, bool on) const;
    // For a packet that the agent drops.
    void count_refusal(std::uint32_t meter, std::uint32_t length) const;

    [[nodiscard]] std::size_t in_use() const { return object_.slots.size() - indices_.available(); }

private:
    [[nodiscard]] weft_account& account_of(std::uint32_t meter) const {
        return accounts_[object_.links[meter].account];
    }
    void end_lease(std::uint32_t meter) const;

    const BpfObject& object_;
    GracePeriods& grace_;
    Limiters& limiters_;
    IndexPool indices_;
    ChunkPool<weft_account> accounts_;
};

} // namespace weft::datapath
