#include "session/teid_allocation.hpp"

namespace weft::session {
namespace {

using pfcp::IeType;

// The tunnels that one request has been given so far.
struct Chosen {
    std::uint32_t teid = 0;
    std::optional<std::uint8_t> choose_id;
    DualAddress addresses;
};

DualAddress wanted_addresses(const Pdr& pdr, const LocalTunnel& tunnel,
                             const TunnelAddresses& addresses) {
    const DualAddress& own = addresses.facing(pdr.pdi.source, pdr.pdi.interface_type);
    const DualAddress wanted{.ipv4 = tunnel.wants_ipv4 ? own.ipv4 : std::nullopt,
                             .ipv6 = tunnel.wants_ipv6 ? own.ipv6 : std::nullopt};
    if (wanted.empty()) {
        throw pfcp::Rejection(
            pfcp::RuleId{RuleType::pdr, pdr.id},
            "its interface has no address of the family that the F-TEID asks for");
    }
    return wanted;
}

std::optional<std::uint32_t> remembered_teid(const Rules& before, const Pdi& pdi,
                                             std::uint8_t choose_id) {
    for (const Pdr& pdr : before.pdrs) {
        if (pdr.pdi.tunnel && pdr.pdi.tunnel->choose_id == choose_id &&
            pdr.pdi.source == pdi.source) {
            return pdr.pdi.tunnel->teid;
        }
    }
    return std::nullopt;
}

Chosen choose(const TeidAllocation& allocation, const Pdr& pdr, const LocalTunnel& tunnel,
              const Rules& before, const std::vector<Chosen>& so_far) {
    Chosen chosen{0, tunnel.choose_id, wanted_addresses(pdr, tunnel, allocation.addresses)};
    if (tunnel.choose_id) {
        const auto same = std::ranges::find(so_far, tunnel.choose_id, &Chosen::choose_id);
        if (same != so_far.end()) {
            return *same;
        }
        const auto remembered = remembered_teid(before, pdr.pdi, *tunnel.choose_id);
        if (remembered && allocation.dialect.accepts(Deviation::choose_id_remembered)) {
            chosen.teid = *remembered;
            return chosen;
        }
    }
    do {
        chosen.teid = allocation.user_plane.choose_teid();
    } while (std::ranges::find(so_far, chosen.teid, &Chosen::teid) != so_far.end() ||
             is_among(allocation.addresses.reserved_teids, chosen.teid));
    return chosen;
}

} // namespace

pfcp::IeWriter TeidAllocation::allocate(Rules& rules, const RuleChanges& changes,
                                        const Rules& before) const {
    pfcp::IeWriter ies;
    std::vector<Chosen> so_far;
    for (const auto& [ids, answer] : {std::pair(&changes.created_pdrs, IeType::created_pdr),
                                      std::pair(&changes.updated_pdrs, IeType::updated_pdr)}) {
        for (const std::uint32_t id : *ids) {
            Pdr& pdr = *rules.pdrs.find(id);
            auto& tunnel = pdr.pdi.tunnel;
            if (!tunnel || tunnel->teid != 0) {
                continue;
            }
            const Chosen chosen = choose(*this, pdr, *tunnel, before, so_far);
            so_far.push_back(chosen);
            tunnel->teid = chosen.teid;
            ies.add(answer, pfcp::IeWriter()
                                .add(IeType::pdr_id, static_cast<std::uint16_t>(id))
                                .add(IeType::f_teid, pfcp::FTeid{chosen.teid, chosen.addresses}));
        }
    }
    return ies;
}

} // namespace weft::session
