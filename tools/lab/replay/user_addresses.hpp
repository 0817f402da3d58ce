// Gives the addresses of UEs and remote hosts a place in the lab.
#pragma once

#include <map>
#include <set>

#include "base/ip_address.hpp"

namespace weft::lab {

// Maps into 198.19.0.0/16 and 2001:db8:8000::/33, so that a prefix contains an address afterwards
// exactly if it did before. Prefixes wider than /24 or /48 shrink to what is in them.
class UserAddresses {
public:
    // Throws if they do not fit.
    explicit UserAddresses(const std::set<Prefix>& captured);

    // For one of the captured prefixes. Multicast, IPv6 link-local and "any" stay.
    [[nodiscard]] Prefix map(const Prefix& prefix) const;

private:
    std::map<Prefix, Prefix> blocks_;
};

} // namespace weft::lab
