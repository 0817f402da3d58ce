#include "smf/ebi_allocator.hpp"

namespace weft::lab {

std::optional<std::uint8_t> EbiAllocator::assign(const Arp& arp, Revocation on_revocation) {
    std::optional<std::uint8_t> weakest;
    std::uint8_t lowest = arp.priority;
    for (std::uint8_t ebi = first_ebi; ebi <= last_ebi; ebi++) {
        const auto holder = holders_.find(ebi);
        if (holder == holders_.end()) {
            holders_[ebi] = {arp, std::move(on_revocation)};
            return ebi;
        }
        if (arp.may_preempt && holder->second.arp.is_preemptable &&
            holder->second.arp.priority > lowest) {
            weakest = ebi;
            lowest = holder->second.arp.priority;
        }
    }
    if (weakest) {
        Holder& holder = holders_.at(*weakest);
        holder.revoke(*weakest);
        holder = {arp, std::move(on_revocation)};
    }
    return weakest;
}

} // namespace weft::lab
