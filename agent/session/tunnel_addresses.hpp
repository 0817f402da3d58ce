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

struct PathEnds {
    IpAddress local;
    IpAddress remote;

    auto operator<=>(const PathEnds&) const = default;

    template <class Hash>
    friend Hash AbslHashValue(Hash hash, const PathEnds& ends) {
        return Hash::combine(std::move(hash), ends.local, ends.remote);
    }
};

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

    // Nothing if this UPF has no address of a family that the peer has.
    [[nodiscard]] std::optional<PathEnds> path_to(const DualAddress& peer, Interface interface,
                                                  std::optional<pfcp::InterfaceType> type) const {
        for (const DualAddress* own : {&facing(interface, type), &n3}) {
            for (const Family family : families) {
                const auto& local = own->of(family);
                const auto& remote = peer.of(family);
                if (local && remote) {
                    return PathEnds{*local, *remote};
                }
            }
        }
        return std::nullopt;
    }
};

} // namespace weft::session
