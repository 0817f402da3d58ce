#include "network/neighbours.hpp"

#include <sys/socket.h>

#include <linux/neighbour.h>
#include <linux/rtnetlink.h>

namespace weft::network {
namespace {

Request request_about(int type, int flags, const Neighbour& neighbour, __u8 neighbour_flags) {
    Request request(
        type, flags,
        ndmsg{.ndm_family = static_cast<__u8>(socket_family(neighbour.address.family())),
              .ndm_ifindex = static_cast<int>(neighbour.device),
              .ndm_flags = neighbour_flags});
    request.add(NDA_DST, neighbour.address.octets());
    return request;
}

} // namespace

std::optional<Neighbour> Neighbour::parse(const Received& message) {
    constexpr unsigned usable =
        NUD_REACHABLE | NUD_STALE | NUD_DELAY | NUD_PROBE | NUD_PERMANENT | NUD_NOARP;
    const auto [header, attributes] = message.parse<ndmsg>();
    const auto address = attributes.address(NDA_DST);
    if (!address || header.ndm_family != socket_family(address->family())) {
        return std::nullopt;
    }
    Neighbour neighbour{static_cast<std::uint32_t>(header.ndm_ifindex), *address};
    if (message.type == RTM_NEWNEIGH && (header.ndm_state & usable) != 0) {
        neighbour.is_stale = header.ndm_state == NUD_STALE;
        if (attributes.find(NDA_LLADDR).value_or(ByteView()).size() == sizeof(MacAddress)) {
            neighbour.mac = attributes.get<MacAddress>(NDA_LLADDR);
        }
    }
    return neighbour;
}

std::vector<Neighbour> read_neighbours(Netlink& netlink) {
    std::vector<Neighbour> neighbours;
    netlink.demand({RTM_GETNEIGH, NLM_F_DUMP, ndmsg{}}, "cannot list the neighbours",
                   [&](const Received& message) {
                       if (const auto neighbour = Neighbour::parse(message)) {
                           neighbours.push_back(*neighbour);
                       }
                   });
    return neighbours;
}

Neighbour look_up_neighbour(Netlink& netlink, std::uint32_t device, const IpAddress& address) {
    Neighbour found{device, address};
    netlink.ask(request_about(RTM_GETNEIGH, 0, found, 0), [&](const Received& message) {
        found = Neighbour::parse(message).value_or(found);
    });
    return found;
}

void use_neighbour(Netlink& netlink, const Neighbour& neighbour) {
    netlink.ask(request_about(RTM_NEWNEIGH, NLM_F_CREATE | NLM_F_REPLACE, neighbour, NTF_USE));
}

} // namespace weft::network
