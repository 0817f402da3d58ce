"""Generic XDP runs after offloads, so it sees TCP segments that have been merged."""

import socket
import struct

import pytest
from scapy.layers.inet import TCP, in4_pseudoheader
from scapy.layers.inet6 import in6_pseudoheader
from scapy.layers.l2 import Ether
from scapy.utils import checksum

from lab import gtpu
from lab.packets import SERVER, ip, parse_ip
from lab.rules import ie, qer
from lab.topology import Site
from lab.ue import carries_tcp

_SOL_PACKET, _PACKET_VNET_HDR = 263, 15
_NEEDS_CHECKSUM, _GSO_TCP = 1, {4: 1, 6: 4}


@pytest.fixture(scope="module", params=[1500, 9000], ids="mtu{}".format)
def shared_site(shared_lab, request):
    """N6 is a bridge, which has no native XDP, and whose port merges what it receives."""
    site = Site(shared_lab, n3_mtu=request.param, n6_mtu=request.param)
    own = site.dn.upf
    site.ip("address flush dev n6", "link set n6 down", "link set n6 name port",
            "link add n6 type bridge mcast_snooping 0", "link set port master n6 up")
    own.bring_up(request.param, "tx off")
    own.await_carrier()
    site.upf.namespace.offloads("port", "gro on")
    site.ip(*(f"route add default via {address}" for address in site.dn.address.values()))
    return site.start()


def send_merged(host, packet, segment_size):
    """Sends `packet` as a sender with segmentation offload does."""
    length = len(packet[TCP])
    pseudo_header = in4_pseudoheader if packet.version == 4 else in6_pseudoheader
    packet[TCP].chksum = 0xffff & ~checksum(bytes(pseudo_header(6, packet, length)))
    frame = bytes(Ether(src=host.mac, dst=host.upf.mac) / packet)
    start = len(frame) - length
    offload = struct.pack("BBHHHH", _NEEDS_CHECKSUM, _GSO_TCP[packet.version], start + 20,
                          segment_size, start, 16)
    host.namespace.offloads(host.device, "tx on tso on")
    try:
        with host.namespace.socket(socket.AF_PACKET, socket.SOCK_RAW) as sender:
            sender.setsockopt(_SOL_PACKET, _PACKET_VNET_HDR, 1)
            sender.sendto(offload + frame, (host.device, 0))
    finally:
        host.namespace.offloads(host.device, "tx off")


def test_generic_xdp_is_the_fallback(site):
    assert "n3 (native XDP), n6 (generic XDP)" in site.upf.log
    assert "using generic XDP" in site.upf.log


@pytest.mark.parametrize("mss, size", [(500, 1000), (720, 1440), (1200, 2401), (1340, 8940),
                                       (1340, 60000)])
def test_merged_segments_leave_as_they_were_sent(site, version, outer, mss, size):
    gnb = site.gnbs[outer]
    header = ip(SERVER[version], site.session(gnb=gnb).ue[version], df=True)
    data = (bytes(range(251)) * 240)[:size]
    send_merged(site.dn, parse_ip(bytes(
        header / TCP(sport=4000, dport=4000, seq=0, flags="AP") / data)), mss)
    for start in range(0, size, mss):
        message = gnb.expect_type(gtpu.G_PDU)
        packet = message.inner
        assert message.flow == (100, 9) and (packet.ttl if version == 4 else packet.hlim) == 63
        assert (packet[TCP].seq, bytes(packet[TCP].payload)) == (start, data[start:start + mss])
        assert packet[TCP].flags == ("AP" if start + mss >= size else "A")


def test_merged_segments_keep_a_paging_policy(site):
    session = site.session()
    session.modify(qer(1, ie(158, b"\x07"), update=True))
    header = ip(SERVER[4], session.ue[4], df=True) / TCP(sport=4000, dport=4000, flags="AP")
    send_merged(site.dn, parse_ip(bytes(header / bytes(1000))), 500)
    for _ in range(2):
        message = site.gnb.expect_type(gtpu.G_PDU)
        assert message.extensions == {gtpu.CONTAINER: bytes.fromhex("0089 e0 000000")}
        assert bytes(message.inner[TCP].payload) == bytes(500)


def test_tcp_is_carried(site, lab, version):
    session = site.session()
    ue = lab.ue(site.gnb, session.teid(), session.ue.values())
    with site.upf.dropping():
        assert carries_tcp(ue.namespace, site.dn.namespace, site.dn.address[version])
