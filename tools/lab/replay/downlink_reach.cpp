#include "replay/downlink_reach.hpp"

#include <algorithm>

#include "pfcp/rule_values.hpp"

namespace weft::lab {

using pfcp::IeList;
using pfcp::IeType;
using pfcp::Interface;

void DownlinkReach::add(const IeList& request) {
    for (const IeType type : {IeType::create_pdr, IeType::update_pdr}) {
        for (const IeList& pdr : request.all<IeList>(type)) {
            try {
                add_pdi(pdr.mandatory<IeList>(IeType::pdi), type == IeType::create_pdr);
            } catch (const pfcp::Rejection&) {
                continue; // an absent or faulty PDI asks for nothing
            }
        }
    }
}

// An update may leave out an F-TEID that the PDR keeps.
void DownlinkReach::add_pdi(const IeList& pdi, bool is_new) {
    const Interface source = pdi.mandatory<pfcp::SourceInterface>(IeType::source_interface).value;
    faces_n6_ |= is_new && !pdi.has(IeType::f_teid) &&
                 (source == Interface::core || source == Interface::n6_lan);
    for (const auto& ue : pdi.all<pfcp::UeIpAddress>(IeType::ue_ip_address)) {
        if (ue.addresses.ipv4) {
            ue_.insert(Prefix::host(*ue.addresses.ipv4));
        }
        if (ue.addresses.ipv6) {
            ue_.insert({*ue.addresses.ipv6, ue.ipv6_length});
        }
    }
    for (const IeType type : {IeType::framed_route, IeType::framed_ipv6_route}) {
        for (const auto& route : pdi.all<pfcp::FramedRoute>(type)) {
            ue_.insert(route.prefix);
        }
    }
}

bool DownlinkReach::includes(const IpAddress& destination) const {
    return faces_n6_ &&
           std::ranges::any_of(ue_, [&](const Prefix& ue) { return ue.contains(destination); });
}

} // namespace weft::lab
