// Which of this UPF's addresses a tunnel ends at, and which TEIDs are set aside.
#pragma once

#include "session/rules.hpp"

namespace weft::session {

struct TeidRange {
    std::uint32_t first = 0;
    std::uint32_t last = 0;
};

inline bool is_among(std::span<const TeidRange> ranges, std::uint32_t teid) {
    return std::ranges::any_of(ranges, [teid](const TeidRange& range) {
        return range.first <= teid && teid <= range.last;
    });
}

struct TunnelAddresses {
    DualAddress n3;
    DualAddress n9;
    DualAddress n19;
    DualAddress cp;                        // towards the SMF: the N4 addresses
    std::vector<TeidRange> reserved_teids; // never allocated

    [[nodiscard]] const DualAddress& facing(Interface interface,
                                            std::optional<pfcp::InterfaceType> type) const {
        if (interface == Interface::cp_function) {
            return cp;
        }
        if (type && type->value == pfcp::InterfaceType::n19) {
            return n19;
        }
        return interface != Interface::access || (type && type->is_between_upfs()) ? n9 : n3;
    }
};

} // namespace weft::session
