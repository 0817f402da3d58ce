"""A group whose N6 is a VPN device of the kernel's: VXLAN, or one without an Ethernet header."""

import os
import select

import pytest
from scapy.layers.l2 import Ether

from lab.frames import ETHERNET, c_tag, s_tag
from lab.groups import (SUBNETS, Member, Party, Server, after_hops, check_broadcasts,
                        check_unicasts, once, reach)
from lab.packets import SERVER, parse_ip
from lab.rules import CORE
from lab.topology import UE_POOLS, End, Host, Site, subnet_addresses
from lab.ue import carries_tcp, open_tun
from lab.waiting import Inbox

VNIS = {"device": 101, "table": 102, "lan": 103}


def add_vxlan(lab, underlay, vni):
    host = Host(underlay.namespace, f"vx{vni}", vni, 2)
    host.upf = End(underlay.upf.namespace, f"vx{vni}", vni, 1)
    for end, near, remote in ((host, underlay, underlay.upf), (host.upf, underlay.upf, underlay)):
        end.namespace.ip(f"link add {end.device} type vxlan id {vni} dstport 4789 "
                         f"local {near.address[4]} remote {remote.address[4]}")
        end.bring_up(1500, "gro on")
        end.await_carrier()
    host.wire = lab.wire(host.namespace, host.device)
    return host


class Tunnel:
    """The far side of a TUN device, as WireGuard's would be."""

    def __init__(self, site, judge):
        self.descriptor, self._judge = open_tun(site.upf.namespace, "vpn"), judge
        site.lab.callback(os.close, self.descriptor)
        site.ip("link set vpn addrgenmode none", "link set vpn up",
                *(f"route add {everything} dev vpn table 201" for everything in ("0/0", "::/0")))
        self.inbox = Inbox("the TUN device", self._fetch)

    def _fetch(self):
        while select.select([self.descriptor], [], [], 0)[0]:
            packet = os.read(self.descriptor, 65535)
            header = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
            self._judge.submit(bytes(header / parse_ip(packet)))
            yield packet


class TunnelServer(Party):
    def __init__(self, tunnel, version):
        super().__init__(version, SERVER[version])
        self._tunnel, self.take_all = tunnel, tunnel.inbox.take_all

    def send(self, packet):
        os.write(self._tunnel.descriptor, bytes(packet))
        return packet


@pytest.fixture(scope="module")
def shared_site(shared_lab, judge):
    site = Site(shared_lab, n3_mtu=1600)
    site.underlay = shared_lab.link(site.upf, "underlay", 7, mtu=1600)
    site.vpns = {name: add_vxlan(shared_lab, site.underlay, vni) for name, vni in VNIS.items()}
    site.tunnel = Tunnel(site, judge)
    site.ip("address flush dev vx103", *(f"route add default via {address} table 200"
                                         for address in site.vpns["table"].address.values()))
    return site.start(
        networks={"device": {"interface": "vx101",
                             "gateways": list(site.vpns["device"].address.values())},
                  "table": {"table": 200}, "tun": {"table": 201},
                  "lan": {"type": ETHERNET, "interface": "vx103"}},
        groups={"lan": {"type": ETHERNET},
                **{name: {"subnets": SUBNETS, "multicast": "flood"}
                   for name in ("device", "table", "tun")}})


@pytest.fixture(params=["off", "on"], ids=["segments", "merged"])
def offloads(site, request):
    """With them on, the far end hands Weft TCP frames longer than the MTU."""
    far_end = site.underlay
    far_end.namespace.offloads(far_end.device, f"tx {request.param} tso {request.param}")
    yield
    far_end.namespace.offloads(far_end.device, "tx off")


def members(site, kind, group, count=2):
    return [Member(site, kind).join(group, via=CORE) for _ in range(count)]


@pytest.mark.parametrize("name", ["device", "table", "tun"])
def test_an_ip_group_reaches_its_vpn(site, version, name):
    server = (TunnelServer(site.tunnel, version) if name == "tun"
              else Server(site.vpns[name], version))
    a, b = members(site, version, name)
    for sender, receiver in ((a, server), (server, a)):
        packet = sender.send(sender.to(receiver))
        assert receiver.expect(packet) == after_hops(packet)
    check_broadcasts([a, b, server])
    check_unicasts([a, b, server])


def test_vpns_with_equal_addresses_stay_apart(site, version):
    a, = members(site, version, "device", 1)
    twins = [a] + [Member(site, version, a.address).join(n, via=CORE) for n in ("table", "tun")]
    servers = [Server(site.vpns["device"], version), Server(site.vpns["table"], version),
               TunnelServer(site.tunnel, version)]
    for member, server in zip(twins, servers):
        assert reach(member, member.to(server), twins + servers, [server]) == once(server)
        assert reach(server, server.to(member), twins + servers, [member]) == once(member)


@pytest.mark.parametrize("name", ["device", "table"])
def test_tcp_over_an_ip_vpn(site, lab, version, name, offloads):
    vpn, (member,) = site.vpns[name], members(site, version, name, 1)
    vpn.namespace.ip(f"route replace {UE_POOLS[version]} via {vpn.upf.address[version]}")
    ue = lab.ue(site.gnb, member.uplink_teid, [member.address])
    assert carries_tcp(ue.namespace, vpn.namespace, vpn.address[version], 100_000)


def test_an_ethernet_group_reaches_its_vpn(site):
    a, _, server = parties = [*members(site, ETHERNET, "lan"), Server(site.vpns["lan"], ETHERNET)]
    check_broadcasts(parties)
    check_unicasts(parties)
    for tags in ([c_tag(5)], [s_tag(4), c_tag(5)]):
        for sender, receiver in ((a, server), (server, a), (a, server)):
            sent = sender.send(sender.to(receiver, *tags))
            assert receiver.expect(sent) == bytes(sent)


def test_tcp_over_an_ethernet_vpn(site, lab, version, offloads):
    vpn, (member,) = site.vpns["lan"], members(site, ETHERNET, "lan", 1)
    own = subnet_addresses(VNIS["lan"], 10 + version)
    ue = lab.ue(site.gnb, member.uplink_teid, [f"{own[4]}/24", f"{own[6]}/64"], 1500, ethernet=True)
    assert carries_tcp(ue.namespace, vpn.namespace, vpn.address[version], 100_000)
