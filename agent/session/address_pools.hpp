// The UE addresses that this UPF allocates (TS 29.244 5.21.3).
#pragma once

#include <absl/container/flat_hash_map.h>

#include "session/rules.hpp"

namespace weft::session {

struct AddressPool {
    std::string name;
    std::string network; // empty for any
    Prefix prefix;
    std::uint8_t ipv6_length = 64; // of each UE's prefix

    bool operator==(const AddressPool&) const = default;
};

class AddressPools {
public:
    explicit AddressPools(const std::vector<AddressPool>& pools);

    // A free address like `wanted`: from the named pools, or else from those of the session's
    // networks, or else from those for any network. Throws the Rejection if there is none.
    Prefix choose(const Prefix& wanted, const std::vector<std::string>& names, const Rules& rules);

    // Holds or releases a session's addresses, with a change of 1 or -1. One that an SMF chose is
    // not
    // given out either.
    void count(const Rules& rules, int change);

    struct Range {
        AddressPool pool;
        std::uint64_t size = 0;
        std::uint64_t used = 0;
        std::uint64_t next = 0; // so that an address rests as long as it can

        [[nodiscard]] Prefix at(std::uint64_t number) const;
        [[nodiscard]] bool has(const Prefix& prefix) const;
    };
    [[nodiscard]] const std::vector<Range>& ranges() const { return ranges_; }

private:
    std::vector<Range> ranges_;
    absl::flat_hash_map<IpAddress, std::uint32_t> users_;
};

} // namespace weft::session
