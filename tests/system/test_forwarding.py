"""User packets from end to end, and the reasons for which they are dropped."""

import pytest
from scapy.layers.inet import IP, UDP

from lab import gtpu
from lab.judge import Judge
from lab.packets import SERVER, mark_of, ping, routed, udp
from lab.rules import (ACCESS, CORE, DROP, INTERNAL, choose, downlink, far, ie,
                       interface_type, network, pdi, pdr, qer, qfi, sdf, ue_destination, ue_source,
                       uplink)
from lab.topology import new_ue
from lab.ue import carries_tcp
from lab.waiting import eventually
from lab.wire import Wire


def test_uplink_is_decapsulated(site, version, outer):
    session = site.session()
    packet = site.gnbs[outer].send(session.teid(), udp(session.ue[version], SERVER[version]))
    frame = site.dn.expect(packet)
    assert (frame.src, frame.dst) == (site.dn.upf.mac, site.dn.mac)
    assert bytes(frame.payload) == routed(packet)


@pytest.mark.parametrize("size", [64, 65, 1399])
def test_downlink_is_encapsulated(site, version, outer, size):
    gnb = site.gnbs[outer]
    packet = site.send_down(site.session(gnb=gnb, teid=0xfedcba98), version, size=size)
    message = gnb.expect(packet)
    assert message.source[0] == gnb.upf_address
    assert (message.teid, message.pdu_type, message.qfi) == (0xfedcba98, gtpu.DOWNLINK, 9)
    assert message.payload == routed(packet)


def test_ethernet_padding_stays_out_of_the_tunnel(site):
    packet = udp(SERVER[4], site.session().ue[4])
    site.dn.send(IP(bytes(packet) + b"\xee\xee"))
    assert site.gnb.expect(packet).payload == routed(packet)


def test_tcp_is_carried(site, lab, version, outer):
    session = site.session(gnb=site.gnbs[outer])
    ue = lab.ue(site.gnbs[outer], session.teid(), session.ue.values())
    assert carries_tcp(ue.namespace, site.dn.namespace, site.dn.address[version])


def test_a_ue_owns_its_whole_ipv6_prefix(site):
    session = site.session()
    session.ue[6] = session.ue[6].replace("::1", ":a:b:c:d")
    site.check_forwarding(session, 6)


@pytest.mark.parametrize("version, number, route, host", [
    (4, 153, b"198.19.200.0/24 0.0.0.0 1", "198.19.200.77"),
    (6, 155, b"2001:db8:9000::/48 :: 1", "2001:db8:9000:5::77")])
def test_framed_routes_lead_to_the_ue(site, version, number, route, host):
    session = site.session(uplink(3, choose(), ie(number, route)),
                           downlink(4, ie(number, route), qers=[1]))
    site.dn.expect(site.gnb.send(session.teid(3), udp(host, SERVER[version])))
    assert site.gnb.expect(site.dn.send(udp(SERVER[version], host))).flow == (100, 9)


def test_transport_level_marking_sets_the_outer_dscp(site, outer):
    session = site.session(gnb=site.gnbs[outer])
    session.modify(far(2, None, ie(30, b"\xb8\xfc"), update=True))
    header = site.ran.expect(site.send_down(session)).payload
    assert (header.tos if outer == 4 else header.tc) == 0xb8


def test_a_split_session_uses_the_tunnel_of_the_best_pdr(site, version):
    ue = new_ue()
    flows = [(3, 20, "17 from any 4010-4019,4030"), (4, 10, "17 from any 4015")]
    session = site.session(
        [[downlink(n, ue_destination(*ue.values()), sdf(f"permit out {text} to assigned"),
                   far=n, precedence=precedence, qers=[n]),
          far(n, ACCESS, site.gnbs[6].tunnel(n)), qer(n, flow=n)]
         for n, precedence, text in flows], ue=ue)
    for port, outer, flow in [(4009, 4, (100, 9)), (4010, 6, (3, 3)), (4015, 6, (4, 4)),
                              (4019, 6, (3, 3)), (4020, 4, (100, 9)), (4030, 6, (3, 3))]:
        assert site.gnbs[outer].expect(site.send_down(session, version, sport=port)).flow == flow


def test_a_session_holds_256_pdrs(site):
    ue = new_ue()
    session = site.session(
        [[downlink(n, ue_destination(ue[4]), sdf(f"permit out ip from 198.18.201.{n - 3} to any"),
                   far=n, precedence=100, qers=[1]), far(n, ACCESS, site.gnb.tunnel(1000 + n))]
         for n in range(3, 259)], ue=ue)
    for host in (0, 128, 255):
        assert site.gnb.expect(site.dn.send(udp(f"198.18.201.{host}", ue[4]))).teid == 1003 + host
    site.check_forwarding(session)


def test_ue_to_ue(site, version):
    one, other = site.session(), site.session(teid=200)
    packet = site.send_up(one, version, to=other.ue[version])
    message = site.gnb.expect(packet)
    assert (message.flow, message.payload) == ((200, 9), routed(packet))


def join_group(site, group, ue, teid):
    name = network(group)
    return site.smf.establish(
        uplink(1, choose(), ue_source(*ue.values())), far(1, INTERNAL, name),
        pdr(2, pdi(INTERNAL, name, ue_destination(*ue.values())), far=2, precedence=9, qers=[1]),
        far(2, ACCESS, site.gnb.tunnel(teid)), qer(1, flow=5))


def test_usual_traffic_never_leaves_xdp(site, version, outer):
    gnb, a, b = site.gnbs[outer], new_ue(), new_ue()
    plain, neighbour = site.session(gnb=gnb), site.session()
    member, _ = join_group(site, "red", a, 1), join_group(site, "red", b, 2)
    relay = site.smf.establish(uplink(1, choose()), far(1, CORE, gnb.tunnel(5)))
    # What XDP passes on shows up here. These are not the UPF's frames, so they go unjudged.
    taps = [Wire(site.upf.namespace, device, Judge()) for device in ("n3", "n6")]

    def stays_in_xdp():
        own = plain.ue[version]
        ways = [(site.dn, gnb.send(plain.teid(), udp(own, SERVER[version]))),
                (site.dn, gnb.send(plain.teid(), udp(own, site.dn.address[version]))),
                (gnb, site.send_down(plain, version)),
                (site.gnb, gnb.send(plain.teid(), udp(own, neighbour.ue[version]))),
                (site.gnb, gnb.send(member.teid(), udp(a[version], b[version]))),
                (gnb, gnb.send(relay.teid(), udp(own, SERVER[version])))]
        for receiver, packet in ways:
            receiver.expect(packet)
        passed = b"".join(frame for tap in taps for frame in tap.inbox.drain())
        return not any(mark_of(packet) in passed for _, packet in ways)

    eventually(stays_in_xdp, "the neighbours to be resolved")
    with site.upf.paused():
        assert stays_in_xdp()


def test_vn_groups_are_closed_and_may_share_addresses(site, version):
    a, b, c = new_ue(), new_ue(), new_ue()
    red, blue = join_group(site, "red", a, 1), join_group(site, "blue", a, 2)
    for group, ue, teid in (("red", b, 3), ("blue", b, 4), ("blue", c, 5)):
        join_group(site, group, ue, teid)
    for sender, teid in ((red, 3), (blue, 4)):
        packet = site.gnb.send(sender.teid(), udp(a[version], b[version]))
        message = site.gnb.expect(packet)
        assert (message.flow, message.payload) == ((teid, 5), routed(packet))
    with site.upf.dropping(no_session=1, loop=1):
        site.gnb.send(red.teid(), udp(a[version], c[version]))
        site.gnb.send(red.teid(), udp(a[version], a[version]))


@pytest.mark.parametrize("onward", [4, 6], ids=["to_ipv4", "to_ipv6"])
@pytest.mark.parametrize("size", [None, 1301])
def test_n9_relay_leaves_the_packet_alone(site, outer, onward, size):
    gnb, anchor, both = site.gnbs[outer], site.gnbs[onward], (4, 6)
    session = site.smf.establish(
        uplink(1, choose(families=both)), far(1, CORE, anchor.tunnel(11)),
        downlink(2, choose(families=both), removal=6), far(2, ACCESS, gnb.tunnel(22)))
    for sender, pdr_id, receiver, teid, kind in ((gnb, 1, anchor, 11, gtpu.UPLINK),
                                                 (anchor, 2, gnb, 22, gtpu.DOWNLINK)):
        packet = udp(new_ue()[4], SERVER[4], size, ttl=1)
        sender.send(session.teid(pdr_id), packet, 7, kind)
        message = receiver.expect(packet)
        assert (message.flow, message.pdu_type) == ((teid, 7), kind)
        assert message.payload == bytes(packet)


def test_an_eps_tunnel_has_no_container(site):
    session = site.session()
    session.modify(far(2, None, interface_type(0), update=True))
    assert site.gnb.expect(site.send_down(session)).extensions == {}


def test_uplink_is_told_apart_by_qfi(site):
    ue = new_ue()[4]
    session = site.smf.establish(uplink(1, choose(1), qfi(1)), uplink(2, choose(1), qfi(2), far=2),
                                 far(1, CORE), far(2, action=DROP))
    with site.upf.dropping(far_drop=1, no_pdr=2):
        for flow in (2, 3, None):
            site.gnb.send(session.teid(), udp(ue, SERVER[4]), flow)
        site.dn.expect(site.gnb.send(session.teid(), udp(ue, SERVER[4]), 1))


def test_uplink_without_a_container_matches_the_only_qfi(site):
    session = site.smf.establish(uplink(1, choose(), qfi(1)), far(1, CORE))
    assert site.dn.expect(site.gnb.send(session.teid(), udp(new_ue()[4], SERVER[4]), None))


def test_a_ue_may_ping_the_n6_address(site, version):
    session = site.session()
    request = ping(session.ue[version], site.dn.upf.address[version])
    reply = site.gnb.expect(site.gnb.send(session.teid(), request)).inner
    assert (reply.src, reply.dst) == (request.dst, request.src)
    assert reply.payload.type == {4: 0, 6: 129}[version]


def test_the_rest_of_the_host_is_closed_to_a_ue(site, version):
    session = site.session()
    with site.upf.dropping(host_destination=3, route_leaves_n6=1):
        site.send_up(session, version, to=site.dn.upf.address[version])
        site.send_up(session, version, to=site.control.upf.address[version], dport=8805)
        site.gnb.send(session.teid(), ping(session.ue[version], site.ran.upf.address[version]))
        site.send_up(session, version, to=site.control.address[version])


def test_a_spoofed_source_is_dropped(site, version):
    session, other = site.session(), site.session()
    with site.upf.dropping(spoofed_source=1):
        packet = site.gnb.send(session.teid(), udp(other.ue[version], SERVER[version]))
    site.check_forwarding(session, version)
    assert not site.dn.poll(packet)


@pytest.mark.parametrize("change, reason", [
    (far(2, action=DROP, update=True), "far_drop"),
    (qer(1, closed="dl", update=True), "gate_closed")], ids=["drop", "gate"])
def test_downlink_can_be_stopped(site, change, reason):
    session = site.session()
    session.modify(change)
    with site.upf.dropping(**{reason: 1}):
        site.send_down(session)
        site.dn.expect(site.send_up(session))
    assert not site.gnb.inbox.peek()


def test_any_closed_gate_drops(site):
    session = site.session(qer(2, closed="ul"))
    session.modify(pdr(1, qers=[1, 2], update=True), pdr(2, qers=[1, 2], update=True))
    with site.upf.dropping(gate_closed=1):
        site.send_up(session)
        site.gnb.expect(site.send_down(session))


def test_a_link_local_destination_is_not_routed(site):
    session = site.session()
    with site.upf.dropping(not_routable=2):
        site.send_up(session, 6, to="fe80::1")
        site.send_up(session, 6, to="ff02::1")


def test_a_truncated_user_packet_is_dropped(site, version):
    session = site.session()
    with site.upf.dropping(malformed_packet=1):
        site.gnb.send(session.teid(), bytes(udp(session.ue[version], SERVER[version]))[:-1])


def test_gtpu_from_the_data_network_is_not_decapsulated(site):
    session = site.session()
    with site.upf.dropping(wrong_interface=1):
        site.dn.send(IP(src=site.dn.address[4], dst=site.gnb.upf_address)
                     / UDP(sport=gtpu.PORT, dport=gtpu.PORT)
                     / gtpu.g_pdu(session.teid(), udp(session.ue[4], SERVER[4])))


def test_no_packet_is_lost_while_the_rules_change(site):
    session = site.session()
    packets = [udp(SERVER[4], session.ue[4]) for _ in range(10)]
    for teid in range(1, 31):
        site.smf.send(change := session.modification(far(2, None, site.gnb.tunnel(teid),
                                                         update=True)))
        for packet in packets:
            site.dn.send(packet)
        site.smf.response_to(change).accepted()
        assert {site.gnb.expect(packet).teid for packet in packets} <= {teid - 1 or 100, teid}
