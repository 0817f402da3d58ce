"""EPS bearers beside N3, Traffic Endpoints, and data forwarding between 5GS and EPS."""

import pytest
from scapy.contrib import pfcp
from scapy.contrib.igmp import IGMP
from scapy.layers.inet import IP

from lab.gtpu import DOWNLINK, END_MARKER, container, end_marker, g_pdu
from lab.markers import markers_at
from lab.packets import SERVER, udp
from lab.rules import (ACCESS, CORE, choose, downlink, f_teid, far, ie, interface_type, network,
                       pdi, pdr, qer, qfi, remove, sdf, ue_destination, ue_source, uplink, values)
from lab.smf import Cause
from lab.topology import Site, new_ue
from lab.waiting import eventually

S5_S8, SGW_FORWARDING, N3_FORWARDING = 1, 10, 14
CREATE, CREATED, UPDATE, REMOVE = 127, 128, 129, 130
EBIS = range(5, 16)
PDCP_NUMBER, LONG_PDCP_NUMBER = (0xc0, b"\0\7"), (0x03, b"\1\2\3\0\0\0")


def endpoint_id(number):
    return ie(131, bytes([number]))


def endpoint(kind, number, *ies):
    return ie(kind, endpoint_id(number), *ies)


def endpoint_teids(response):
    return {values(group, 131)[0][0]: pfcp.IE_FTEID(bytes(ie(21, values(group, 21)))).TEID
            for group in values(response.body, CREATED)}


def send_up(site, ue, teid, qfi=None):
    return site.gnb.send(teid, udp(ue[4], SERVER[4]), qfi=qfi)


@pytest.mark.parametrize("by_upf", [True, False], ids=["by_upf", "by_smf"])
def test_eleven_bearers_beside_n3_and_the_revocation_of_one(site, by_upf):
    session = site.session()
    response = session.modify([
        [endpoint(CREATE, ebi, choose() if by_upf else f_teid(9000 + ebi, site.gnb.upf_address),
                  interface_type(S5_S8)),
         uplink(ebi, endpoint_id(ebi)), qer(ebi, flow=ebi),
         downlink(100 + ebi, sdf(f"permit out udp from any {4000 + ebi} to assigned"),
                  far=ebi, precedence=ebi, qers=[ebi]),
         far(ebi, ACCESS, site.gnb.tunnel(ebi), interface_type(S5_S8))] for ebi in EBIS])
    teids = endpoint_teids(response) if by_upf else {ebi: 9000 + ebi for ebi in EBIS}
    assert len({session.teid(), *teids.values()}) == 12

    def check(ebis):
        site.check_forwarding(session)
        for ebi in ebis:
            site.dn.expect(send_up(site, session.ue, teids[ebi]))
            assert site.gnb.expect(site.send_down(session, sport=4000 + ebi)).flow == (ebi, None)

    check(EBIS)
    session.modify(endpoint(REMOVE, 7), remove("pdr", 107), remove("far", 7), remove("qer", 7))
    with site.upf.dropping(unknown_teid=1, spoofed_source=1):
        send_up(site, session.ue, teids[7])
        send_up(site, new_ue(), teids[8])
    assert site.gnb.expect(site.send_down(session, sport=4007)).flow == (100, 9)
    check(set(EBIS) - {7})


@pytest.fixture
def two_endpoints(site):
    """Uplink PDR 1 has endpoint 1, with QFI 9, and endpoint 2. Downlink PDR 2 has endpoint 3."""
    ue = new_ue()
    session = site.smf.establish(
        endpoint(CREATE, 1, choose(), ue_source(ue[4]), qfi(9)), endpoint(CREATE, 2, choose()),
        endpoint(CREATE, 3, ue_destination(ue[4])),
        uplink(1, endpoint_id(1), endpoint_id(2)), downlink(2, endpoint_id(3)),
        far(1, CORE), far(2, ACCESS, site.gnb.tunnel(100)))
    session.ue, session.teids = ue, endpoint_teids(session.response)
    return session


def test_a_pdi_matches_by_any_of_its_endpoints(site, two_endpoints):
    ue, teids = two_endpoints.ue, two_endpoints.teids
    assert set(teids) == {1, 2} and not two_endpoints.f_teids
    site.dn.expect(send_up(site, ue, teids[1], qfi=9))
    site.dn.expect(send_up(site, ue, teids[2], qfi=5))
    assert site.gnb.expect(site.send_down(two_endpoints)).teid == 100
    with site.upf.dropping(no_pdr=1):
        send_up(site, ue, teids[1], qfi=5)


def test_an_update_of_an_endpoint_keeps_what_it_does_not_state(site, two_endpoints):
    ue, old = two_endpoints.ue, two_endpoints.teids[1]
    new = endpoint_teids(two_endpoints.modify(endpoint(UPDATE, 1, choose())))[1]
    site.dn.expect(send_up(site, ue, new, qfi=9))
    with site.upf.dropping(unknown_teid=1, no_pdr=1):
        send_up(site, ue, old, qfi=9)
        send_up(site, ue, new, qfi=5)


def test_a_pdr_that_is_updated_outlives_its_endpoint(site, two_endpoints):
    ue, teids = two_endpoints.ue, two_endpoints.teids
    two_endpoints.modify(endpoint(REMOVE, 2), pdr(1, pdi(ACCESS, endpoint_id(1)), update=True))
    site.dn.expect(send_up(site, ue, teids[1], qfi=9))
    with site.upf.dropping(unknown_teid=1):
        send_up(site, ue, teids[2])


@pytest.mark.parametrize("change, answer", [
    (uplink(3, endpoint_id(9)), (Cause.RULE_FAILURE, None, ("pdr", 3))),
    (endpoint(CREATE, 1, choose()), (Cause.MANDATORY_IE_INCORRECT, 131, None)),
    (endpoint(UPDATE, 9, choose()), (Cause.MANDATORY_IE_INCORRECT, 131, None)),
    (ie(CREATE, choose()), (Cause.MANDATORY_IE_MISSING, 131, None)),
    (uplink(3, [endpoint_id(1)] * 17), (Cause.NO_RESOURCES, 131, None)),
], ids=["dangling", "created twice", "unknown", "no ID", "too many"])
def test_a_faulty_request_removes_nothing(site, two_endpoints, change, answer):
    response = two_endpoints.try_modify(endpoint(REMOVE, 2), change)
    assert (response.cause, response.offending_ie, response.failed_rule) == answer
    site.dn.expect(send_up(site, two_endpoints.ue, two_endpoints.teids[2]))


def forwarding_to_eps(site, source=ACCESS):
    """QFIs 1 and 2 go to tunnel 505, and QFI 3 to 506."""
    return site.session([
        [pdr(ebi, pdi(source, choose(3), interface_type(N3_FORWARDING), *map(qfi, qfis)),
             ie(95, b"\6\1"), far=ebi, precedence=1),
         far(ebi, ACCESS, site.gnb.tunnel(500 + ebi), interface_type(SGW_FORWARDING))]
        for ebi, qfis in ((5, (1, 2)), (6, (3,)))])


def forwarding_to_5gs(site, source=ACCESS):
    """The tunnels of PDRs 5 and 6 get QFIs 1 and 3."""
    return site.session(far(5, ACCESS, site.gnb.tunnel(600), interface_type(N3_FORWARDING)), [
        [pdr(ebi, pdi(source, choose(), interface_type(SGW_FORWARDING)), removal=6, far=5,
             precedence=1, qers=[ebi]), qer(ebi, flow=flow)] for ebi, flow in ((5, 1), (6, 3))])


@pytest.mark.parametrize("source", [ACCESS, CORE])
def test_to_eps_the_qfi_picks_the_bearer(site, source, version):
    session = forwarding_to_eps(site, source)
    site.check_forwarding(session)
    for flow, teid in ((1, 505), (2, 505), (3, 506)):
        with site.upf.paused():
            packet = site.gnb.send(session.teid(5), udp(SERVER[version], session.ue[version]),
                                   qfi=flow, pdu_type=DOWNLINK)
            assert site.gnb.expect(packet).octets == g_pdu(teid, packet)
    for flow, teid in ((2, 505), (3, 506)):
        site.gnb.send_octets(end_marker(session.teid(5), flow))
        assert site.gnb.expect_type(END_MARKER).octets == end_marker(teid)
    assert markers_at(site) == []


def test_a_qfi_without_a_bearer_is_dropped_and_the_tunnel_goes_on(site):
    session = forwarding_to_eps(site)
    packet = udp(SERVER[4], session.ue[4])
    with site.upf.dropping(unmapped_qfi=3):
        site.gnb.send(session.teid(5), packet, qfi=4, pdu_type=DOWNLINK)
        site.gnb.send(session.teid(5), packet, qfi=None)
        site.gnb.send_octets(end_marker(session.teid(5), 4))
    assert site.gnb.expect(site.gnb.send(session.teid(5), packet, qfi=3)).teid == 506


@pytest.mark.parametrize("source", [ACCESS, CORE])
def test_to_5gs_the_tunnel_gives_the_qfi(site, source, version):
    session = forwarding_to_5gs(site, source)
    for number, flow in ((5, 1), (6, 3)):
        packet = udp(SERVER[version], session.ue[version])
        site.gnb.send(session.teid(number), packet, qfi=None)
        assert site.gnb.expect(packet).octets == g_pdu(600, packet, container(flow, DOWNLINK))
        site.gnb.send_octets(end_marker(session.teid(number)))
        assert site.gnb.expect_type(END_MARKER).octets == end_marker(600, flow)


@pytest.mark.parametrize("number", [PDCP_NUMBER, LONG_PDCP_NUMBER], ids=["short", "long"])
def test_sequence_and_pdcp_numbers_survive(site, number):
    to_eps, to_5gs = forwarding_to_eps(site), forwarding_to_5gs(site)
    packet, sequence = udp(SERVER[4], to_eps.ue[4]), {"S": 1, "seq": 0x1234}
    site.gnb.send_octets(g_pdu(to_eps.teid(5), packet, container(3, DOWNLINK), number, **sequence))
    assert site.gnb.expect(packet).octets == g_pdu(506, packet, number, **sequence)
    site.gnb.send_octets(g_pdu(to_5gs.teid(6), packet, number, **sequence))
    assert site.gnb.expect(packet).octets == g_pdu(600, packet, container(3, DOWNLINK), number,
                                                   **sequence)


@pytest.mark.parametrize("flows", [(), (1, 2)], ids=["one pair", "a pair for each flow"])
def test_forwarding_within_a_system_passes_a_bare_marker_on_once(site, flows):
    pairs = [[uplink(10 + flow, choose(10), qfi(flow), far=10 + flow, qers=[10 + flow]),
              qer(10 + flow, flow=flow), far(10 + flow, ACCESS, site.gnb.tunnel(700))]
             for flow in flows]
    session = site.session(
        pairs or [uplink(11, choose(), far=11), far(11, ACCESS, site.gnb.tunnel(700))])
    site.gnb.send_octets(end_marker(session.teid(11)))
    assert site.gnb.expect_type(END_MARKER).octets == end_marker(700)
    assert markers_at(site) == []


def test_forwarded_data_is_downlink_even_towards_the_core(site):
    ue = new_ue()
    session = site.session(
        uplink(5, choose(), interface_type(N3_FORWARDING), ue_destination(ue[4]), far=5, qers=[5]),
        qer(5, flow=5, closed="ul"), far(5, CORE, site.gnb.tunnel(800)), ue=ue)
    packet = site.gnb.send(session.teid(5), udp(SERVER[4], ue[4]), qfi=5, pdu_type=DOWNLINK)
    assert site.gnb.expect(packet).octets == g_pdu(800, packet, container(5, DOWNLINK))
    site.gnb.send_octets(end_marker(session.teid(5)))
    assert site.gnb.expect_type(END_MARKER).octets == end_marker(800)


def test_a_member_of_a_declared_group_has_endpoints_and_forwarding(lab):
    site = Site(lab).start(groups={"factory": {}})
    ue, name = new_ue(), network("factory")
    member = site.smf.establish(
        endpoint(CREATE, 1, choose(), ue_source(ue[4])), uplink(1, endpoint_id(1)),
        downlink(2, name, ue_destination(ue[4])), far(1, CORE, name),
        far(2, ACCESS, site.gnb.tunnel(100)), far(3, ACCESS, site.gnb.tunnel(300)),
        pdr(3, pdi(CORE, choose(), interface_type(SGW_FORWARDING)), removal=6, far=3))
    other = site.session(teid=200, instance="factory")
    assert site.gnb.expect(site.send_up(other, to=ue[4])).teid == 100
    assert site.gnb.expect(site.gnb.send(member.teid(3), udp(SERVER[4], ue[4]))).teid == 300
    site.gnb.send(endpoint_teids(member.response)[1],
                  IP(src=ue[4], dst="239.1.1.1", ttl=1) / IGMP(type=0x16, gaddr="239.1.1.1"))
    eventually(lambda: site.send_up(other, to="239.1.1.1") and site.gnb.inbox.poll(
        lambda message: message.teid == 100))


def test_a_secondary_node_moves_to_an_uplink_tunnel_of_its_own(site):
    session, secondary = site.session(), site.gnbs[6]
    packet = udp(session.ue[4], SERVER[4])
    site.dn.expect(secondary.send(session.teid(), packet, qfi=2))
    session.modify(uplink(3, choose(families=(6,)), qfi(2)))
    for number in (1, 3):
        site.dn.expect(secondary.send(session.teid(number), packet, qfi=2))
    site.check_forwarding(session)
