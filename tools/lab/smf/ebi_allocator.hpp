// The AMF's part in EPS bearer ID allocation, for one UE (TS 23.502 4.11.1.4.1).
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>

namespace weft::lab {

// TS 23.501 5.7.2.2
struct Arp {
    std::uint8_t priority = 15; // 1 is the highest
    bool may_preempt = true;
    bool is_preemptable = true;
};

class EbiAllocator {
public:
    static constexpr std::uint8_t first_ebi = 5;
    static constexpr std::uint8_t last_ebi = 15;

    using Revocation = std::function<void(std::uint8_t ebi)>;

    // When all are taken, the preemptable one of the lowest priority is revoked, if that is lower
    // than this one's. Otherwise there is none.
    std::optional<std::uint8_t> assign(const Arp& arp, Revocation on_revocation);

private:
    struct Holder {
        Arp arp;
        Revocation revoke;
    };

    std::map<std::uint8_t, Holder> holders_;
};

} // namespace weft::lab
