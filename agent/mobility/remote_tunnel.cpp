#include "mobility/remote_tunnel.hpp"

namespace weft::mobility {

using session::Interface;

std::vector<RemoteTunnel> tunnels_of(const session::Far& far,
                                     const session::TunnelAddresses& addresses) {
    std::vector<RemoteTunnel> tunnels;
    if (!far.outer_header_creation || far.destination == Interface::cp_function) {
        return tunnels;
    }
    const auto marking = far.transport_marking.value_or(pfcp::TosClass{});
    const auto add = [&](const pfcp::OuterHeaderCreation& header) {
        if (const auto path = addresses.path_to(
                header.peer, far.destination.value_or(Interface::access), far.interface_type)) {
            tunnels.push_back(
                {*path, header.teid, static_cast<std::uint8_t>(marking.value & marking.mask)});
        }
    };
    add(*far.outer_header_creation);
    if (far.actions.any(pfcp::action_duplicate_for_redundancy)) {
        std::ranges::for_each(far.redundant_header, add);
    }
    return tunnels;
}

bool has_tunnel(const std::vector<RemoteTunnel>& tunnels, const RemoteTunnel& tunnel) {
    return std::ranges::any_of(tunnels, [&](const RemoteTunnel& one) { return one.is(tunnel); });
}

bool leads_to_n19(const session::Far& far, const session::Rules& rules) {
    if (far.interface_type) {
        return far.interface_type->value == pfcp::InterfaceType::n19;
    }
    return far.destination == Interface::core &&
           std::ranges::any_of(rules.pdrs, [&](const session::Pdr& pdr) {
               return pdr.far_id == far.id && pdr.pdi.source == Interface::internal;
           });
}

} // namespace weft::mobility
