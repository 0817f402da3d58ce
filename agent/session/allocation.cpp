#include "session/allocation.hpp"

namespace weft::session {
namespace {

using pfcp::IeType;
using pfcp::IeWriter;

struct Chosen {
    std::uint32_t teid = 0;
    std::optional<std::uint8_t> choose_id;
    DualAddress addresses;
};

// The choices for one request.
class Chooser {
public:
    Chooser(const Allocation& allocation, const Rules& before)
        : allocation_(allocation), before_(before) {}

    // Returns an F-TEID IE for each of the PDI's tunnels that had none. `user` is the PDR that the
    // PDI belongs to or serves, if any.
    IeWriter complete(Pdi& pdi, const Pdr* user) {
        IeWriter ies;
        for (auto* tunnel : {&pdi.tunnel, &pdi.redundant_tunnel}) {
            if (*tunnel && (*tunnel)->teid == 0) {
                const Interface source = user != nullptr ? user->pdi.source : Interface::access;
                Chosen chosen{0, (*tunnel)->choose_id, wanted_addresses(**tunnel, source, pdi)};
                if (chosen.addresses.empty()) {
                    refuse_family(user);
                }
                choose(chosen, source);
                (*tunnel)->teid = chosen.teid;
                ies.add(IeType::f_teid, pfcp::FTeid{chosen.teid, chosen.addresses});
            }
        }
        return ies;
    }

private:
    [[nodiscard]] DualAddress wanted_addresses(const LocalTunnel& tunnel, Interface source,
                                               const Pdi& pdi) const {
        const DualAddress& own = allocation_.addresses.facing(source, pdi.interface_type);
        return {.ipv4 = tunnel.wants_ipv4 ? own.ipv4 : std::nullopt,
                .ipv6 = tunnel.wants_ipv6 ? own.ipv6 : std::nullopt};
    }

    [[noreturn]] static void refuse_family(const Pdr* user) {
        if (user == nullptr) {
            throw pfcp::Rejection(pfcp::Cause::mandatory_ie_incorrect, IeType::f_teid,
                                  "asks for a family of which N3 has no address");
        }
        throw pfcp::Rejection(
            pfcp::RuleId{RuleType::pdr, user->id},
            "its interface has no address of the family that the F-TEID asks for");
    }

    [[nodiscard]] std::uint32_t remembered_teid(Interface source, std::uint8_t choose_id) const {
        for (const Pdr& pdr : before_.pdrs) {
            if (pdr.pdi.tunnel && pdr.pdi.tunnel->choose_id == choose_id &&
                pdr.pdi.source == source &&
                allocation_.dialect.accepts(Deviation::choose_id_remembered)) {
                return pdr.pdi.tunnel->teid;
            }
        }
        return 0;
    }

    void choose(Chosen& chosen, Interface source) {
        if (chosen.choose_id) {
            const auto same = std::ranges::find(so_far_, chosen.choose_id, &Chosen::choose_id);
            if (same != so_far_.end()) {
                chosen = *same;
                return;
            }
            chosen.teid = remembered_teid(source, *chosen.choose_id);
        }
        while (chosen.teid == 0) {
            const std::uint32_t teid = allocation_.user_plane.choose_teid();
            if (std::ranges::find(so_far_, teid, &Chosen::teid) == so_far_.end() &&
                !is_among(allocation_.addresses.reserved_teids, teid)) {
                chosen.teid = teid;
            }
        }
        so_far_.push_back(chosen);
    }

    const Allocation& allocation_;
    const Rules& before_;
    std::vector<Chosen> so_far_;
};

// All that one request asks for in one family is one address. The response lists every address that
// the PDI has from the UPF.
IeWriter complete_addresses(Pdi& pdi, std::map<Prefix, Prefix>& chosen,
                            const Allocation& allocation, const Rules& rules) {
    bool has_chosen = false;
    for (UeAddress& address : pdi.ue_addresses) {
        if (address.is_allocated && address.prefix.address.is_unspecified()) {
            if (!chosen.contains(address.prefix)) {
                chosen[address.prefix] =
                    allocation.pools.choose(address.prefix, allocation.pool_names, rules);
            }
            address.prefix = chosen.at(address.prefix);
            has_chosen = true;
        }
    }
    std::vector<pfcp::UeIpAddress> values;
    for (const UeAddress& address : pdi.ue_addresses) {
        if (!has_chosen || !address.is_allocated) {
            continue;
        }
        if (values.empty() || values.back().addresses.of(address.prefix.family())) {
            values.emplace_back();
        }
        values.back().addresses.offer(address.prefix.address);
        values.back().ipv6_length =
            address.prefix.address.is_ipv4() ? values.back().ipv6_length : address.prefix.length;
    }
    IeWriter ies;
    for (const pfcp::UeIpAddress& value : values) {
        ies.add(IeType::ue_ip_address, value);
    }
    return ies;
}

const Pdr* first_user_of(const Rules& rules, std::uint8_t endpoint) {
    const auto user = std::ranges::find_if(rules.pdrs, [endpoint](const Pdr& pdr) {
        return std::ranges::count(pdr.pdi.endpoint_ids, endpoint) > 0;
    });
    return user != rules.pdrs.end() ? &*user : nullptr;
}

} // namespace

IeWriter Allocation::allocate(Rules& rules, const RuleChanges& changes, const Rules& before) const {
    IeWriter ies;
    Chooser chooser(*this, before);
    std::map<Prefix, Prefix> chosen_addresses;
    const auto answer = [&](IeType type, IeType id_type, auto id, Pdi& pdi, const Pdr* user) {
        IeWriter choices = chooser.complete(pdi, user);
        choices.add_all(complete_addresses(pdi, chosen_addresses, *this, rules));
        if (!choices.octets().empty()) {
            ies.add(type, IeWriter().add(id_type, id).add_all(choices));
        }
    };
    for (const auto& [ids, type] : {std::pair(&changes.created_pdrs, IeType::created_pdr),
                                    std::pair(&changes.updated_pdrs, IeType::updated_pdr)}) {
        for (const std::uint16_t id : *ids) {
            Pdr& pdr = *rules.pdrs.find(id);
            answer(type, IeType::pdr_id, id, pdr.pdi, &pdr);
        }
    }
    for (const std::uint8_t id : changes.endpoints) {
        answer(IeType::created_traffic_endpoint, IeType::traffic_endpoint_id, id,
               rules.endpoints.find(id)->pdi, first_user_of(rules, id));
    }
    return ies;
}

} // namespace weft::session
