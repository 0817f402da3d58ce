"""Network Instances: by interface, VLAN, routing table or gateway."""

import pytest
from scapy.layers.inet6 import ICMPv6ND_NA, ICMPv6ND_NS, ICMPv6NDOptDstLLAddr, IPv6
from scapy.layers.l2 import ARP, Dot1Q

from lab.packets import SERVER, ping, routed, udp
from lab.topology import Site, new_ue, subnet_addresses
from lab.waiting import eventually

VLANS = (100, 101)


def vlan_network(vlan):
    own = subnet_addresses(vlan, 1)
    return {"vlan": vlan, "addresses": [f"{own[4]}/24", f"{own[6]}/64"],
            "gateways": list(subnet_addresses(vlan, 2).values())}


@pytest.fixture(scope="module", params=["native", "generic"])
def shared_site(shared_lab, request):
    site = Site(shared_lab)
    site.routers = {name: shared_lab.data_network(site.upf, name, subnet)
                    for name, subnet in (("plain", 10), ("gated", 11), ("tabled", 12))}
    site.ip(*(f"route add default via {address} table 200"
              for address in site.routers["tabled"].address.values()),
            "route add 198.18.210.0/24 via 198.18.10.2", "route add 2001:db8:210::/48 via "
            "2001:db8:10::2")
    return site.start(xdp_mode=request.param, networks={
        "plain": "plain",
        "Gated.Example": {"interface": "gated",
                          "gateways": list(site.routers["gated"].address.values())},
        "tabled": {"table": 200}, "empty": {"table": 201},
        **{f"vlan{vlan}": vlan_network(vlan) for vlan in VLANS}})


@pytest.fixture(scope="module", autouse=True)
def vlan_routers(shared_site):
    """No 802.1Q device is needed: this plays the routers' part in ARP and Neighbor Discovery."""
    dn, waiting = shared_site.dn, {(vlan, v) for vlan in VLANS for v in (4, 6)}
    while waiting:
        frame = dn.wire.take(lambda f: Dot1Q in f and (ARP in f or ICMPv6ND_NS in f))
        vlan, version = frame[Dot1Q].vlan, 4 if ARP in frame else 6
        router = subnet_addresses(vlan, 2)[version]
        if version == 4 and frame[ARP].pdst == router:
            dn.send(ARP(op=2, hwsrc=dn.mac, psrc=router, hwdst=frame.src, pdst=frame[ARP].psrc),
                    vlan)
        elif version == 6 and frame[ICMPv6ND_NS].tgt == router:
            dn.send(IPv6(src=router, dst=frame[IPv6].src) / ICMPv6ND_NA(tgt=router, S=1)
                    / ICMPv6NDOptDstLLAddr(lladdr=dn.mac), vlan)
        else:
            continue
        waiting.discard((vlan, version))

    def learned():
        entries = [entry for entry in shared_site.upf.namespace.show("neighbour")
                   if entry.get("lladdr") == dn.mac and entry["dev"].startswith("weft")]
        return len(entries) == 2 * len(VLANS) and entries

    # Nobody will answer later probes.
    shared_site.ip(*(f"neighbour replace {entry['dst']} lladdr {dn.mac} dev {entry['dev']}"
                     for entry in eventually(learned, "the VLANs' routers")))


def vlan_of(frame):
    return frame[Dot1Q].vlan if Dot1Q in frame else None


def test_every_network_may_have_the_same_ue_address(site, version):
    ue, beyond_plain = new_ue(), {4: "198.18.210.1", 6: "2001:db8:210::1"}
    places = [(None, site.dn, None, SERVER), ("plain", site.routers["plain"], None, beyond_plain),
              ("gated.example", site.routers["gated"], None, SERVER),
              ("tabled", site.routers["tabled"], None, beyond_plain),
              ("vlan100", site.dn, 100, SERVER), ("vlan101", site.dn, 101, SERVER)]
    sessions = [site.session(ue=ue, teid=teid, instance=place[0])
                for teid, place in enumerate(places, 1)]
    for teid, (session, (_, router, vlan, server)) in enumerate(zip(sessions, places), 1):
        packet = site.send_up(session, version, to=server[version])
        frame = router.expect(packet)
        assert vlan_of(frame) == vlan and frame.dst == router.mac
        assert bytes(frame).endswith(routed(packet))
        packet = router.send(udp(server[version], ue[version]), vlan)
        message = site.gnb.expect(packet)
        assert (message.teid, message.payload) == (teid, routed(packet))


@pytest.mark.parametrize("name", ["gated.example", b"gated.example", "GATED.example"], ids=repr)
def test_a_name_is_labels_or_text_in_any_case(site, name):
    assert site.routers["gated"].expect(site.send_up(site.session(instance=name)))


def test_an_unknown_name_is_the_default_network(site):
    site.check_forwarding(site.session(instance="elsewhere"))


def test_uplink_never_leaves_its_network(site, version):
    with site.upf.dropping(route_leaves_n6=1, no_route=1):
        site.send_up(site.session(instance="plain"), version)
        site.send_up(site.session(instance="empty"), version)


def test_a_ue_of_another_network_is_not_reached_directly(site, version):
    one, other = site.session(instance="gated.example"), site.session(instance="tabled")
    packet = site.send_up(one, version, to=other.ue[version])
    site.routers["gated"].expect(packet)
    assert not site.ran.poll(packet)


def test_downlink_from_another_network_or_vlan_is_not_delivered(site):
    session = site.session(instance="vlan100")
    strays = [site.dn.send(udp(SERVER[4], session.ue[4]), vlan) for vlan in (None, 101, 102)]
    site.gnb.expect(site.dn.send(udp(SERVER[4], session.ue[4]), 100))
    assert not any(site.ran.poll(packet) for packet in strays)


def test_errors_return_through_their_own_network(site, version):
    ue = new_ue()
    for name, router, vlan, subnet in (("tabled", site.routers["tabled"], None, 12),
                                       ("vlan101", site.dn, 101, 101)):
        site.session(ue=ue, instance=name)
        frame = router.expect(router.send(udp(SERVER[version], ue[version], ttl=1), vlan))
        assert vlan_of(frame) == vlan
        assert frame["IP" if version == 4 else "IPv6"].src == subnet_addresses(subnet, 1)[version]


def test_a_full_frame_fits_a_vlan(site, version):
    session = site.session(instance="vlan100")
    assert len(site.dn.expect(site.send_up(session, version, size=1500, df=True))) == 1518


def test_the_host_and_its_ues_can_ping_a_vlan_address(site, version):
    own, router = (subnet_addresses(100, host)[version] for host in (1, 2))
    assert vlan_of(site.dn.expect(site.dn.send(ping(router, own), 100))) == 100
    session = site.session(instance="vlan100")
    reply = site.gnb.expect(site.gnb.send(session.teid(), ping(session.ue[version], own)))
    assert reply.inner.src == own
