"""End Markers that Weft sends on request, and those that it relays."""

import pytest

from lab.gtpu import END_MARKER, end_marker
from lab.markers import markers_at
from lab.packets import SERVER, udp
from lab.rules import (ACCESS, BUFF, CORE, INTERNAL, choose, downlink, far, ie, interface_type,
                       network, pdi, pdr, qer, qfi, remove, sdf, sndem, ue_destination, urr,
                       values)
from lab.smf import REPORT, Cause
from lab.topology import new_ue

N19 = 18


def flow(number, far):
    return downlink(number, sdf(f"permit out udp from any {4000 + number} to assigned"),
                    far=far, precedence=number, qers=[1])


def test_the_features_are_advertised(site):
    features = site.smf.associate().value(43)
    empu, pdiu, mte = features[1] & 0x01, features[1] & 0x02, features[2] & 0x20
    assert empu and pdiu and mte


def test_a_marker_is_bare_and_follows_the_last_packet(site, outer):
    gnb = site.gnbs[outer]
    session = site.session(gnb=gnb)
    gnb.expect(site.send_down(session))
    for size in (100, 1500) * 10:  # the long ones are fragmented by the agent
        site.send_down(session, size=size)
    session.modify(far(2, ACCESS, gnb.tunnel(101), sndem(), update=True))
    arrivals = [gnb.inbox.take() for _ in range(21)]
    assert arrivals[-1].octets == bytes.fromhex("30fe0000 00000064")
    assert {message.source for message in arrivals} == {(gnb.upf_address, 2152)}
    assert gnb.expect(site.send_down(session)).teid == 101


def test_fars_that_share_a_tunnel_send_one_marker(site):
    session = site.session(flow(3, far=3), far(3, ACCESS, site.gnb.tunnel(100)),
                           flow(4, far=4), far(4, ACCESS, site.gnb.tunnel(200)))
    session.modify(*(far(number, ACCESS, site.gnb.tunnel(300), sndem(), update=True)
                     for number in (2, 3, 4)))
    assert markers_at(site) == [(100, None), (200, None)]


def test_none_is_sent_unasked_or_without_a_change_of_tunnel(site):
    session = site.session()
    session.modify(far(2, ACCESS, site.gnb.tunnel(101), update=True))
    session.modify(far(2, ACCESS, site.gnb.tunnel(101), sndem(), update=True))
    session.modify(far(2, ACCESS, sndem(), action=BUFF, update=True))  # as free5GC goes idle
    refusal = session.try_modify(far(2, ACCESS, site.gnb.tunnel(102), sndem(), update=True),
                                 flow(3, far=99))
    assert refusal.cause == Cause.RULE_FAILURE
    assert markers_at(site) == []


@pytest.mark.parametrize("change", [
    [pdr(3, far=2, update=True), sndem()],
    [pdr(3, far=2, update=True), far(2, ACCESS, sndem(), update=True)],
    [pdr(3, far=2, update=True), far(3, ACCESS, sndem(), update=True)],
    [remove("pdr", 3), remove("far", 3), sndem()],
], ids=["on the request", "on the new FAR", "on the old FAR", "removed"])
def test_a_flow_that_leaves_a_tunnel_by_its_pdr(site, change):
    session = site.session(flow(3, far=3), far(3, ACCESS, site.gnb.tunnel(200)))
    session.modify(*change)
    assert markers_at(site) == [(200, None)]


def test_a_new_pdr_takes_its_flow_from_the_default_tunnel_or_its_predecessor(site):
    session = site.session()
    session.modify(flow(3, far=3), far(3, ACCESS, site.gnb.tunnel(200)), sndem())
    assert markers_at(site) == [(100, None)]
    session.modify(remove("pdr", 3), remove("far", 3), far(4, ACCESS, site.gnb.tunnel(200)),
                   downlink(4, sdf("permit out udp from any 4003 to assigned"), far=4,
                            precedence=3), sndem())
    assert markers_at(site) == []


def test_a_marker_precedes_the_packets_of_a_flow_that_returns_at_once(site):
    session = site.session()
    site.check_forwarding(session)
    with site.upf.paused():
        requests = [session.modification(far(2, ACCESS, site.gnb.tunnel(teid), sndem(),
                                             update=True)) for teid in (101, 100)]
        for request in requests:
            site.smf.send(request)
    site.smf.response_to(requests[1]).accepted()
    with site.upf.paused():
        site.send_down(session)
        assert [site.gnb.inbox.take(lambda m: m.teid == 100).type for _ in range(2)] == [254, 255]
    assert markers_at(site) == [(101, None)]


@pytest.mark.parametrize("kind", [interface_type(N19), None], ids=["typed", "untyped"])
def test_none_is_sent_on_n19(site, kind):
    session = site.smf.establish(
        pdr(1, pdi(INTERNAL, network("lan"), ue_destination(new_ue()[4])), far=1, precedence=1),
        far(1, CORE, site.gnb.tunnel(7), kind))
    session.modify(far(1, CORE, site.gnb.tunnel(8), sndem(), update=True))
    assert markers_at(site) == []


def intermediate_upf(site, ue, *more, urrs=()):
    """One tunnel from N9, whose QFIs 1 and 2 go to the master node and 3 to the secondary."""
    return site.smf.establish(
        [[pdr(number, pdi(CORE, choose(1), ue_destination(ue), qfi(number)), removal=6,
              far=1 + number // 3, precedence=number, qers=[number], urrs=urrs),
          qer(number, flow=number)] for number in (1, 2, 3)],
        far(1, ACCESS, site.gnb.tunnel(100)), far(2, ACCESS, site.gnb.tunnel(200)), *more)


def test_a_marker_from_n9_ends_each_tunnel_once(site, outer):
    ue = new_ue()[4]
    session = intermediate_upf(site, ue)
    site.gnbs[outer].send(session.teid(), udp(SERVER[4], ue), qfi=3, pdu_type=0)
    site.gnbs[outer].send_octets(end_marker(session.teid()))
    assert [site.gnb.inbox.take(lambda m: m.teid == 200).type for _ in range(2)] == [255, 254]
    assert markers_at(site) == [(100, None)]
    site.gnb.send_octets(end_marker(session.teid(), qfi=2))
    assert site.gnb.expect_type(END_MARKER).flow == (100, 2)
    assert markers_at(site) == []


def test_a_flows_marker_leaves_the_default_flow_alone(site):
    ue = new_ue()[4]
    session = intermediate_upf(site, ue, qer(9, flow=9), pdr(
        9, pdi(CORE, choose(1), ue_destination(ue)), removal=6, far=1, precedence=255, qers=[9]))
    site.gnb.send_octets(end_marker(session.teid(), qfi=3))
    assert site.gnb.expect_type(END_MARKER).flow == (200, 3)
    assert markers_at(site) == []


def test_a_urr_has_a_marker_reported_and_discarded(site):
    session = intermediate_upf(site, new_ue()[4], urr(5, triggers=b"\0\0\1"), urrs=[5])
    site.gnb.send_octets(end_marker(session.teid()))
    report = site.smf.expect(REPORT)
    site.smf.answer(report, ie(19, b"\1"), seid=session.seid)
    usage, = values(report.body, 80)
    assert report.seid == session.cp_seid
    assert (values(usage, 81), values(usage, 63)) == ([b"\0\0\0\5"], [b"\0\0\x10"])
    assert markers_at(site) == []


def test_stray_markers_harm_nothing(site, lab):
    session, relay = site.session(), intermediate_upf(site, new_ue()[4])
    outsider = lab.gtpu_peer(site.dn.namespace, site.dn.address[4], site.gnb.upf_address)
    site.dn.namespace.ip(f"route add {site.gnb.upf_address} via {site.dn.upf.address[4]}")
    with site.upf.dropping(stray_end_marker=2, unmapped_qfi=1, malformed_gtpu=1,
                           wrong_interface=1):
        site.gnb.send_octets(end_marker(0xdead))
        site.gnb.send_octets(end_marker(session.teid()))
        site.gnb.send_octets(end_marker(relay.teid(), qfi=9))
        site.gnb.send_octets(end_marker(relay.teid(), qfi=1)[:-1])
        outsider.send_octets(end_marker(relay.teid()))
    assert markers_at(site) == []
    site.check_forwarding(session)
