"""Living on a host: its own traffic, generic XDP, and veths that cannot take XDP's frames."""

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import ARP, Dot1AD, Dot1Q, Ether

from lab import gtpu
from lab.judge import Judge
from lab.packets import SERVER, ip, marked, ping, routed, udp
from lab.topology import Site, new_ue
from lab.ue import carries_tcp
from lab.waiting import PATIENCE, eventually
from lab.wire import Wire


@pytest.fixture(scope="module", params=["native", "generic", "peer_without_gro"])
def mode(request):
    return request.param


@pytest.fixture(scope="module")
def shared_site(shared_lab, mode):
    site = Site(shared_lab, gro=mode != "peer_without_gro")
    return site.start(xdp_mode="generic" if mode == "generic" else "auto")


@pytest.fixture(params=["ran", "dn"])
def host(site, request):
    return getattr(site, request.param)


def test_the_log_names_the_mode(site, mode):
    assert f"n3 ({'generic' if mode == 'generic' else 'native'} XDP)" in site.upf.log
    assert ("take frames from XDP" in site.upf.log) == (mode == "peer_without_gro")


def test_packets_are_forwarded_without_the_agent(site, version, outer):
    gnb = site.gnbs[outer]
    session = site.session(gnb=gnb)
    with site.upf.paused():
        for size in (None, 1400):
            packet = gnb.send(session.teid(), udp(session.ue[version], SERVER[version], size))
            assert bytes(site.dn.expect(packet).payload) == routed(packet)
            packet = site.send_down(session, version, size=size)
            assert gnb.expect(packet).payload == routed(packet)


def test_tcp_is_carried(site, lab, version, outer):
    session = site.session(gnb=site.gnbs[outer])
    ue = lab.ue(site.gnbs[outer], session.teid(), session.ue.values())
    assert carries_tcp(ue.namespace, site.dn.namespace, site.dn.address[version], 100_000)


def test_the_host_answers_arp_and_ping(site, host, version):
    with site.upf.dropping():
        host.send(ARP(hwsrc=host.mac, psrc=host.address[4], pdst=host.upf.address[4]))
        assert host.wire.take(lambda f: ARP in f and f[ARP].op == 2).hwsrc == host.upf.mac
        host.expect(host.send(ping(host.address[version], host.upf.address[version])))


def test_the_host_has_tcp_and_fragmented_udp(site, host, version):
    own = host.upf.address[version]
    assert carries_tcp(host.namespace, site.upf.namespace, own, 50_000)
    with site.upf.namespace.udp(own, 4000) as server:
        server.settimeout(PATIENCE)
        host.namespace.udp(host.address[version]).sendto(b"\x08\x68" * 2000, (own, 4000))
        assert server.recv(9000) == b"\x08\x68" * 2000


def test_other_frames_reach_the_host_untouched(site, host):
    session = site.session()
    downlink = udp(SERVER[4], session.ue[4])
    tunnelled = UDP(sport=gtpu.PORT, dport=gtpu.PORT) / gtpu.g_pdu(
        session.teid(), udp(session.ue[4], SERVER[4]))
    header = Ether(src=host.mac, dst=host.upf.mac)
    frames = [header / Dot1Q(vlan=55) / downlink,
              header / Dot1Q(vlan=55) / ip(site.gnb.address, site.gnb.upf_address) / tunnelled,
              header / Dot1AD(vlan=55) / Dot1Q(vlan=56) / downlink,
              header / ip(host.address[4], SERVER[4]) / tunnelled,
              header / udp(SERVER[4], new_ue()[4]),
              header / marked(IP(src=host.address[4], dst=host.upf.address[4], proto=253)),
              Ether(src=host.mac, dst=host.upf.mac, type=0x88b5) / bytes(downlink)]
    tap = Wire(site.upf.namespace, host.upf.device, Judge())  # not the UPF's frames, so unjudged
    with site.upf.dropping():
        for frame in map(bytes, frames):
            host.wire.send(frame)
            assert tap.inbox.take(frame.__eq__)
    assert not site.gnb.inbox.peek()


def test_a_peer_that_loses_gro_is_noticed(lab):
    site = Site(lab).start()
    session = site.session()
    site.check_forwarding(session)
    site.dn.namespace.offloads(site.dn.device, "gro off")
    site.upf.await_log("ethtool -K PEER gro on")
    eventually(lambda: site.dn.poll(site.send_up(session)), "uplink")
