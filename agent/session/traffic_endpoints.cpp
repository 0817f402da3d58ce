#include "session/traffic_endpoints.hpp"

#include <set>

#include "session/pdi_reader.hpp"
#include "session/rule_changes.hpp"

namespace weft::session {
namespace {

using pfcp::Cause;
using pfcp::IeList;
using pfcp::IeType;
using pfcp::Rejection;

std::uint8_t id_in(const IeList& ies) {
    return ies.mandatory<std::uint8_t>(IeType::traffic_endpoint_id);
}

[[noreturn]] void refuse(std::uint8_t id, const char* why) {
    throw Rejection(Cause::mandatory_ie_incorrect, IeType::traffic_endpoint_id,
                    fmt::format("is {}, which {}", id, why));
}

// An endpoint takes its PDRs with it, but for those that the request itself deals with.
void remove_endpoints(Rules& rules, const IeList& request, Dialect& dialect) {
    std::set<std::uint8_t> removed;
    for (const IeList& ies : request.all<IeList>(IeType::remove_traffic_endpoint)) {
        if (!rules.endpoints.erase(id_in(ies))) {
            dialect.tolerate(Deviation::absent_rule, Cause::mandatory_ie_incorrect,
                             IeType::traffic_endpoint_id);
        }
        removed.insert(id_in(ies));
    }
    std::set<std::uint32_t> orphans;
    for (const Pdr& pdr : rules.pdrs) {
        if (std::ranges::any_of(pdr.pdi.endpoint_ids,
                                [&](std::uint8_t id) { return removed.contains(id); })) {
            orphans.insert(pdr.id);
        }
    }
    for (const IeType type : {IeType::update_pdr, IeType::remove_pdr}) {
        for (const IeList& ies : request.all<IeList>(type)) {
            orphans.erase(ies.mandatory<std::uint16_t>(IeType::pdr_id));
        }
    }
    for (const std::uint32_t id : orphans) {
        rules.pdrs.erase(id);
    }
}

// What the PDI states itself comes first.
Pdi joined(Pdi pdi, const Pdi& endpoint) {
    const auto fill = [&]<class T>(T Pdi::* member) {
        if (pdi.*member == T{}) {
            pdi.*member = endpoint.*member;
        }
    };
    fill(&Pdi::interface_type);
    fill(&Pdi::tunnel);
    fill(&Pdi::redundant_tunnel);
    fill(&Pdi::network_instance);
    fill(&Pdi::ue_addresses);
    fill(&Pdi::framed_routes);
    fill(&Pdi::qfis);
    fill(&Pdi::learns);
    pdi.endpoint_ids.clear();
    return pdi;
}

void append_for_each_tunnel(RuleList<Pdr>& pdrs, Pdr pdr) {
    if (pdrs.size() >= max_rules_of_a_type) {
        throw Rejection(pfcp::RuleId{RuleType::pdr, pdr.id},
                        fmt::format("the session has more than {} PDRs, counting each once for "
                                    "every tunnel and Traffic Endpoint",
                                    max_rules_of_a_type));
    }
    const auto redundant = std::exchange(pdr.pdi.redundant_tunnel, std::nullopt);
    pdrs.append(pdr);
    if (redundant) {
        pdr.pdi.tunnel = redundant;
        pdrs.append(std::move(pdr));
    }
}

} // namespace

std::vector<std::uint32_t> change_endpoints(Rules& rules, const IeList& request,
                                            ReadContext& context) {
    if (request.has(IeType::remove_traffic_endpoint)) {
        remove_endpoints(rules, request, context.dialect);
    }
    std::vector<std::uint32_t> changed;
    for (const IeType type : {IeType::create_traffic_endpoint, IeType::update_traffic_endpoint}) {
        for (const IeList& ies : request.all<IeList>(type)) {
            const std::uint8_t id = id_in(ies);
            const bool exists = rules.endpoints.find(id) != nullptr;
            if (exists == (type == IeType::create_traffic_endpoint)) {
                refuse(id, exists ? "the session has already" : "the session does not have");
            }
            if (!exists) {
                rules.endpoints.put({.id = id});
            }
            Pdi& pdi = rules.endpoints.find(id)->pdi;
            const Pdi old = pdi;
            read_endpoint_ies(pdi, ies, context);
            keep_allocated_addresses(pdi, old);
            changed.push_back(id);
        }
    }
    return changed;
}

void check_endpoint_references(const Pdr& pdr, const Rules& rules) {
    for (const std::uint8_t id : pdr.pdi.endpoint_ids) {
        if (rules.endpoints.find(id) == nullptr) {
            throw Rejection(
                pfcp::RuleId{RuleType::pdr, pdr.id},
                fmt::format("it refers to Traffic Endpoint {}, which does not exist", id));
        }
    }
}

std::optional<Rules> with_plain_pdis(const Rules& rules) {
    if (std::ranges::none_of(rules.pdrs, [](const Pdr& pdr) {
            return pdr.pdi.redundant_tunnel || !pdr.pdi.endpoint_ids.empty();
        })) {
        return std::nullopt;
    }
    Rules plain = rules;
    plain.pdrs = {};
    for (const Pdr& pdr : rules.pdrs) {
        if (pdr.pdi.endpoint_ids.empty()) {
            append_for_each_tunnel(plain.pdrs, pdr);
        }
        for (const std::uint8_t id : pdr.pdi.endpoint_ids) {
            Pdr variant = pdr;
            variant.pdi = joined(pdr.pdi, rules.endpoints.find(id)->pdi);
            append_for_each_tunnel(plain.pdrs, std::move(variant));
        }
    }
    return plain;
}

} // namespace weft::session
