"""A router's duties: MTU, TTL and the TCP MSS."""

import socket

import pytest
from scapy.layers.inet import ICMP, IP, TCP, defragment, fragment
from scapy.layers.inet6 import (ICMPv6DestUnreach, ICMPv6TimeExceeded, IPv6ExtHdrFragment,
                                fragment6)
from scapy.layers.l2 import Ether

from lab import gtpu
from lab.packets import SERVER, ip, marked, routed, tcp, udp
from lab.rules import ACCESS, CORE, choose, downlink, far, qer, sdf, ue_destination, uplink
from lab.topology import Site, new_ue
from lab.ue import carries_tcp, connect
from lab.waiting import eventually

OVERHEAD = {4: 44, 6: 64}  # IP, UDP, GTP-U and a PDU Session Container


def too_big_mtu(error, cause):
    """The MTU that an ICMP error about `cause` announces."""
    assert error.dst == cause.src
    if error.version == 4:
        assert (error.payload.type, error.payload.code) == (3, 4) and len(error) <= 576
        return error.payload.nexthopmtu
    assert error.payload.type == 2 and len(error) <= 1280
    return error.payload.mtu


def is_time_exceeded(error, cause):
    return (error.dst, error.payload.type, error.payload.code) == (
        cause.src, 11 if cause.version == 4 else 3, 0)


def reassembled(host, packet):
    """The IPv4 `packet`, from its fragments, and the size of the largest."""
    parts = []
    while sum(part.len - 20 for part in parts) < packet.len - 20:
        parts.append(host.wire.take(lambda frame: IP in frame and frame[IP].id == packet.id)[IP])
    (whole,) = defragment(parts)
    return bytes(whole), max(part.len for part in parts)


def test_downlink_fits_exactly_or_is_refused(site, version, outer):
    gnb, room = site.gnbs[outer], 1500 - OVERHEAD[outer]
    session = site.session(gnb=gnb)
    assert len(site.ran.expect(site.send_down(session, version, size=room, df=True))) == 1514
    with site.upf.dropping(too_big=1):
        packet = site.send_down(session, version, size=room + 1, df=True)
    error = site.dn.expect(packet).payload
    assert too_big_mtu(error, packet) == room
    assert error.src == site.dn.upf.address[version]


def test_downlink_that_may_be_fragmented_arrives(site, outer):
    gnb = site.gnbs[outer]
    with site.upf.dropping():
        packet = site.send_down(site.session(gnb=gnb), size=1500)
        message = gnb.expect(packet)
    assert (message.flow, message.payload) == ((100, 9), routed(packet))


def test_fragmented_gtpu_is_received(site, version, outer):
    session = site.session()
    packet = site.gnbs[outer].send(session.teid(), udp(session.ue[version], SERVER[version], 1500))
    assert bytes(site.dn.expect(packet).payload) == routed(packet)


@pytest.mark.parametrize("to", ["gateway", "neighbour"])
def test_uplink_that_is_too_big_is_refused(site, version, to):
    session = site.session()
    with site.upf.dropping(too_big=1):
        packet = site.send_up(session, version, size=1501, df=True,
                              to=site.dn.address[version] if to == "neighbour" else None)
    message = site.gnb.expect(packet)
    assert message.flow == (100, 9) and too_big_mtu(message.inner, packet) == 1500


@pytest.mark.parametrize("size", [1501, 4000, 30000])
def test_uplink_is_fragmented(site, size):
    packet = site.send_up(site.session(), size=size)
    assert reassembled(site.dn, packet) == (routed(packet), 1500)


def test_a_relay_fragments_the_outer_packet(site, version, outer):
    anchor = site.gnbs[outer]
    session = site.smf.establish(uplink(1, choose()), far(1, CORE, anchor.tunnel(5)))
    packet = site.gnb.send(session.teid(), udp(new_ue()[version], SERVER[version], 1500, df=True))
    assert anchor.expect(packet).payload == bytes(packet)


def test_later_fragments_follow_the_first(site, version):
    ue = new_ue()
    by_port = sdf("permit out 17 from any 4010 to any")
    site.session(downlink(3, ue_destination(*ue.values()), by_port, far=3, precedence=1, qers=[2]),
                 far(3, ACCESS, site.gnbs[6].tunnel(300)), qer(2, flow=2), ue=ue)
    packet = udp(SERVER[version], ue[version], 3000, sport=4010)
    parts = fragment(packet, 1200) if version == 4 else fragment6(
        ip(packet.src, packet.dst) / IPv6ExtHdrFragment(id=1) / packet.payload, 1280)
    for part in parts:
        site.dn.send(part)
        message = site.gnbs[6].expect_type(gtpu.G_PDU)
        assert (message.flow, message.payload) == ((300, 2), routed(part))


def test_tcp_finds_the_path_mtu(site, lab, version, outer):
    session = site.session(gnb=site.gnbs[outer])
    ue = lab.ue(site.gnbs[outer], session.teid(), session.ue.values(), mtu=1500)
    assert carries_tcp(ue.namespace, site.dn.namespace, site.dn.address[version], 100_000)


def test_ttl_expires_in_uplink(site, version):
    session = site.session()
    with site.upf.dropping(ttl_expired=2):
        for ttl in (0, 1):
            packet = site.send_up(session, version, size=1400, ttl=ttl)
            assert is_time_exceeded(site.gnb.expect(packet).inner, packet)
        site.dn.expect(site.send_up(session, version, ttl=2))


def test_ttl_expires_in_downlink(site, version):
    with site.upf.dropping(ttl_expired=1):
        packet = site.send_down(site.session(), version, ttl=1)
    assert is_time_exceeded(site.dn.expect(packet).payload, packet)


def test_ttl_expires_between_ues(site, version):
    one, other = site.session(), site.session(teid=200)
    packet = site.send_up(one, version, to=other.ue[version], ttl=1)
    message = site.gnb.expect(packet)
    assert message.teid == 100 and is_time_exceeded(message.inner, packet)


@pytest.mark.parametrize("version, body", [
    (4, ICMP(type=3)), (4, ICMP(type=11)), (6, ICMPv6DestUnreach()), (6, ICMPv6TimeExceeded()),
    (6, IPv6ExtHdrFragment(m=1) / ICMPv6DestUnreach())], ids=lambda value: repr(value).strip("<>|"))
def test_an_icmp_error_causes_no_other(site, version, body):
    session = site.session()
    error = site.dn.send(marked(ip(SERVER[version], session.ue[version], ttl=1) / body))
    site.dn.expect(site.send_down(session, version, ttl=1))
    assert not site.dn.poll(error)


def test_a_flood_of_notices_is_limited(lab):
    site = Site(lab).start(slow_path={"notices_per_second": 1})
    session = site.session()
    expiring = udp(SERVER[4], session.ue[4], ttl=1)
    frame = bytes(Ether(src=site.dn.mac, dst=site.dn.upf.mac) / expiring)
    with site.upf.dropping(ttl_expired=1000):
        for _ in range(1000):
            site.dn.wire.send(frame)
    site.check_forwarding(session)
    assert ICMP in site.dn.expect(expiring)
    assert sum(ICMP in Ether(each) for each in site.dn.wire.inbox.drain()) < 200


def test_mtus_are_followed_as_they_change(lab):
    site = Site(lab).start()
    session = site.session()

    def outcome(version, size):
        packet = site.send_down(session, version, size=size, df=True)
        frame = eventually(lambda: site.ran.poll(packet) or site.dn.poll(packet))
        return "sent" if frame.dst == site.ran.mac else too_big_mtu(frame.payload, packet)

    site.ip("link set n3 mtu 1400")
    eventually(lambda: outcome(4, 1500) == 1356, "the link's MTU")
    site.ip("route add 198.18.3.2 dev n3 mtu 1300")
    eventually(lambda: outcome(4, 1500) == 1256, "the route's MTU")
    assert outcome(6, 1281) == 1280
    packet = site.send_down(session, 6, size=1280)
    assert site.gnb.expect(packet).payload == routed(packet)


def test_a_routers_too_big_lowers_the_tunnels_mtu(lab):
    site = Site(lab).start()
    session = site.session()
    sent = site.ran.expect(site.send_down(session, size=1400))[IP]
    site.ran.send(IP(src=site.gnb.address, dst=site.gnb.upf_address)
                  / ICMP(type=3, code=4, nexthopmtu=1300) / bytes(sent)[:64])

    def announced():
        packet = site.send_down(session, size=1500, df=True)
        return too_big_mtu(site.dn.expect(packet).payload, packet)

    eventually(lambda: announced() == 1256, "the path MTU")


def test_the_mss_is_left_alone_by_default(site):
    packet = site.dn.send(tcp(SERVER[4], site.session().ue[4], options=[("MSS", 1460)]))
    assert site.gnb.expect(packet).payload == routed(packet)


class TestClamping:
    @pytest.fixture(scope="class")
    def shared_site(self, shared_lab):
        return Site(shared_lab).start(tcp_mss=1300)

    @pytest.mark.parametrize("flags, before, mss, clamped", [
        ("S", [], 1460, True), ("SA", [("NOP", None)], 65535, True),
        ("S", [("WScale", 7), ("SAckOK", b"")], 1460, True), ("S", [], 1000, False)])
    def test_syns_of_both_directions(self, site, version, outer, flags, before, mss, clamped):
        gnb = site.gnbs[outer]
        session = site.session(gnb=gnb)
        ends, options = (session.ue[version], SERVER[version]), [*before, ("MSS", mss)]
        up = site.dn.expect(gnb.send(session.teid(), tcp(*ends, flags, options)))
        down = gnb.expect(site.dn.send(tcp(*reversed(ends), flags, options))).inner
        expected = {4: 1300, 6: 1280}[version] if clamped else mss
        assert [dict(each[TCP].options)["MSS"] for each in (up, down)] == [expected] * 2

    def test_real_tcp_obeys(self, site, lab):
        session = site.session()
        ue = lab.ue(site.gnb, session.teid(), session.ue.values(), mtu=1500)
        for end in connect(ue.namespace, site.dn.namespace, site.dn.address[4]):
            with end:
                assert 1200 < end.getsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG) <= 1300


class TestJumboFrames:
    @pytest.fixture(scope="class", params=["native", "generic"])
    def shared_site(self, shared_lab, request):
        return Site(shared_lab, n3_mtu=9100, n6_mtu=9000).start(xdp_mode=request.param)

    @pytest.mark.parametrize("size", [3500, 4097, 8999, 9000])
    def test_both_directions(self, site, version, outer, size):
        gnb = site.gnbs[outer]
        session = site.session(gnb=gnb)
        packet = gnb.send(session.teid(), udp(session.ue[version], SERVER[version], size))
        assert bytes(site.dn.expect(packet).payload) == routed(packet)
        packet = site.send_down(session, version, size=size, df=True)
        assert gnb.expect(packet).payload == routed(packet)

    def test_relay(self, site, outer):
        session = site.smf.establish(uplink(1, choose()), far(1, CORE, site.gnbs[outer].tunnel(5)))
        packet = site.gnb.send(session.teid(), udp(new_ue()[4], SERVER[4], 9001))
        assert site.gnbs[outer].expect(packet).payload == bytes(packet)

    def test_too_big(self, site, version):
        packet = site.send_up(site.session(), version, size=9001, df=True)
        assert too_big_mtu(site.gnb.expect(packet).inner, packet) == 9000
