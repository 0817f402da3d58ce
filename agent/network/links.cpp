#include "network/links.hpp"

#include <sys/socket.h>

#include <net/if.h> // before the kernel's own, which then gives way

#include <linux/if.h>
#include <linux/if_arp.h>
#include <linux/rtnetlink.h>

#include "base/error.hpp"
#include "base/text.hpp"

namespace weft::network {
namespace {

Link parse_link(const Received& message) {
    const auto [header, attributes] = message.parse<ifinfomsg>();
    const Attributes info = attributes.nested(IFLA_LINKINFO);
    Link link{.index = static_cast<std::uint32_t>(header.ifi_index),
              .name = attributes.text(IFLA_IFNAME),
              .kind = info.text(IFLA_INFO_KIND),
              .is_ethernet = header.ifi_type == ARPHRD_ETHER,
              .is_loopback = (header.ifi_flags & IFF_LOOPBACK) != 0,
              .is_up = (header.ifi_flags & IFF_UP) != 0,
              .has_carrier = (header.ifi_flags & IFF_RUNNING) != 0,
              .is_promiscuous = (header.ifi_flags & IFF_PROMISC) != 0,
              .mtu = attributes.get<std::uint32_t>(IFLA_MTU)};
    if (link.is_ethernet) {
        link.mac = attributes.get<MacAddress>(IFLA_ADDRESS);
    }
    if (link.kind == "vlan") {
        link.parent = attributes.get<std::uint32_t>(IFLA_LINK);
        link.vlan = info.nested(IFLA_INFO_DATA).get<std::uint16_t>(IFLA_VLAN_ID);
    }
    return link;
}

} // namespace

Links read_links(Netlink& netlink) {
    Links links;
    netlink.demand({RTM_GETLINK, NLM_F_DUMP, ifinfomsg{}}, "cannot list the interfaces",
                   [&](const Received& message) {
                       const Link link = parse_link(message);
                       links[link.index] = link;
                   });
    netlink.demand({RTM_GETADDR, NLM_F_DUMP, ifaddrmsg{}}, "cannot list the addresses",
                   [&](const Received& message) {
                       const auto [header, attributes] = message.parse<ifaddrmsg>();
                       const auto address =
                           attributes.address(attributes.has(IFA_LOCAL) ? IFA_LOCAL : IFA_ADDRESS);
                       const auto link = links.find(header.ifa_index);
                       if (address && link != links.end()) {
                           link->second.addresses.push_back({*address, header.ifa_prefixlen});
                       }
                   });
    return links;
}

const Link& link_named(const Links& links, const std::string& name) {
    std::string names;
    for (const auto& [index, link] : links) {
        if (link.name == name) {
            return link;
        }
        names += (names.empty() ? "" : ", ") + link.name;
    }
    fail("there is no interface '{}'; name one of: {}", printable(name), printable(names));
}

void bring_up(Netlink& netlink, std::uint32_t ifindex, const Link* like) {
    Request request(RTM_SETLINK, 0,
                    ifinfomsg{.ifi_index = static_cast<int>(ifindex),
                              .ifi_flags = IFF_UP,
                              .ifi_change = IFF_UP});
    if (like != nullptr) {
        request.add(IFLA_ADDRESS, like->mac).add(IFLA_MTU, like->mtu);
    }
    netlink.demand(request, "cannot bring a device up");
}

int set_promiscuous(Netlink& netlink, std::uint32_t ifindex, bool on) {
    return netlink.ask({RTM_SETLINK, 0,
                        ifinfomsg{.ifi_index = static_cast<int>(ifindex),
                                  .ifi_flags = on ? unsigned{IFF_PROMISC} : 0U,
                                  .ifi_change = IFF_PROMISC}});
}

void add_address(Netlink& netlink, std::uint32_t ifindex, const Prefix& address) {
    Request request(RTM_NEWADDR, NLM_F_CREATE | NLM_F_REPLACE,
                    ifaddrmsg{.ifa_family = static_cast<__u8>(socket_family(address.family())),
                              .ifa_prefixlen = address.length,
                              .ifa_flags = IFA_F_NODAD,
                              .ifa_index = ifindex});
    netlink.demand(request.add(IFA_LOCAL, address.address.octets()),
                   "cannot add the address " + address.text());
}

} // namespace weft::network
