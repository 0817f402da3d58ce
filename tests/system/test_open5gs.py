"""The rules of Open5GS's SMF and SGW-C, with no setting."""

import pytest
from scapy.layers.inet6 import ICMPv6ND_RA, ICMPv6ND_RS, ICMPv6NDOptPrefixInfo, IPv6

from lab import gtpu
from lab.packets import SERVER, routed, udp
from lab.rules import (ACCESS, BUFF, CORE, CP, NOCP, bar, choose, downlink, f_teid, far, ie,
                       interface_type, network, pdi, pdr, qer, qfi, remove, sdf, tunnel,
                       ue_destination, uplink, urr)
from lab.topology import Site, new_ue
from lab.usage import DLDR, next_request

DNN = network("internet")
BOTH = (4, 6)
SNDEM = ie(49, b"\x02")
N3_ACCESS, UPLINK_FORWARDING = interface_type(11), interface_type(14)


def establish(smf, ue, *ies, uplink_teid=choose(5, BOTH), cp_teid=choose(None, BOTH)):
    """PDRs: 1 downlink, 2 uplink, 3 from the SMF, and 4 to it."""
    solicitations = sdf("permit out 58 from ff02::2/128 to assigned")
    session = smf.establish(
        downlink(1, DNN, ue_destination(*ue.values()), far=1, precedence=65535, qers=[1], urrs=[1]),
        uplink(2, uplink_teid, DNN, qfi(1), N3_ACCESS, far=2, precedence=65535, qers=[1]),
        pdr(3, pdi(CP, cp_teid), precedence=255, removal=6, far=1),
        uplink(4, uplink_teid, DNN, solicitations, N3_ACCESS, far=3),
        far(1, action=BUFF | NOCP, bar=1), far(2, CORE, DNN), far(3, CP, tunnel(7, smf.address)),
        urr(1, triggers=b"\x02\0\0"), qer(1, flow=1), bar(1), ie(113, b"\x03"), *ies)
    session.ue = ue
    return session


def activate(session, *gnb_tunnel):
    session.modify(far(1, ACCESS, DNN, N3_ACCESS, *gnb_tunnel, update=True))
    return session


@pytest.fixture
def session(site):
    return activate(establish(site.smf, new_ue()), site.gnb.tunnel(100))


def up(site, session, flow=1, version=4, **options):
    packet = udp(session.ue[version], SERVER[version], **options)
    return site.gnb.send(session.teid(2), packet, flow)


def add_flow(site, session, description="permit out 17 from any 4010 to assigned 4020"):
    session.modify(
        downlink(5, DNN, sdf(description, 1), far=5, precedence=10, qers=[2]),
        uplink(6, choose(5, BOTH), DNN, sdf(filter_id=1), qfi(2), far=2, precedence=10, qers=[2]),
        far(5, ACCESS, DNN, site.gnb.tunnel(100)), qer(2, flow=2))


def test_downlink_waits_for_the_gnb(site, version):
    session = establish(site.smf, new_ue())
    assert session.response.one(60) and set(session.f_teids) == {2, 3, 4}
    site.dn.expect(up(site, session, version=version))
    early = site.send_down(session, version)
    next_request(session, DLDR)
    activate(session, site.gnb.tunnel(100))
    assert site.gnb.expect(early).flow == (100, 1)
    assert site.gnb.expect(site.send_down(session, version)).flow == (100, 1)


def test_a_node_id_may_be_a_name(site, lab):
    smf = lab.smf(site.control.namespace, site.smf.address, site.smf.upf_address, port=0,
                  name="smf.5gc.example.org")
    smf.associate()
    assert site.dn.expect(up(site, establish(smf, new_ue())))


def test_uplink_without_a_ue_address_is_still_the_ues(site, session, version):
    with site.upf.dropping(spoofed_source=1):
        site.gnb.send(session.teid(2), udp(new_ue()[version], SERVER[version]), 1)


def test_a_tunnel_may_have_both_families(site, session):
    activate(session, tunnel(200, *site.ran.address.values()))
    assert site.gnb.expect(site.send_down(session)).teid == 200


def test_a_dedicated_flow(site, session, version):
    other = activate(establish(site.smf, new_ue()), site.gnb.tunnel(200))
    add_flow(site, session)
    assert session.teid(6) == session.teid(2)
    for ue, ports, flow in ((session, (4010, 4020), (100, 2)), (session, (4020, 4010), (100, 1)),
                            (other, (4010, 4020), (200, 1))):
        packet = site.send_down(ue, version, sport=ports[0], dport=ports[1])
        assert site.gnb.expect(packet).flow == flow
    site.dn.expect(up(site, session, 2, version, sport=4020, dport=4010))
    with site.upf.dropping(no_pdr=1):
        up(site, session, 2, version, sport=4010, dport=4020)


def test_a_filter_change_keeps_the_rest_of_the_pdi(site, session):
    add_flow(site, session)
    changed = sdf("permit out 17 from any 4011 to assigned")
    session.modify(pdr(5, pdi(CORE, changed), update=True),
                   pdr(6, pdi(ACCESS, changed), update=True))
    assert site.gnb.expect(site.send_down(session, sport=4011)).qfi == 2
    assert site.gnb.expect(site.send_down(session, sport=4010, dport=4020)).qfi == 1
    site.dn.expect(up(site, session, 2, dport=4011))
    with site.upf.dropping(no_pdr=2):
        up(site, session, 3, dport=4011)
        up(site, session, 2, sport=4020, dport=4010)


def test_the_choose_id_outlives_a_restated_f_teid(site, session):
    given = f_teid(session.teid(2), site.gnb.upf_address)
    session.modify(pdr(2, pdi(ACCESS, given, qfi(1)), update=True), remove("pdr", 4))
    add_flow(site, session)
    assert session.teid(6) == session.teid(2)


def test_handover_with_indirect_forwarding(site, session):
    source, target = site.gnbs[4], site.gnbs[6]
    session.modify(uplink(7, choose(10, BOTH), qfi(1), UPLINK_FORWARDING, far=7, precedence=4096,
                          qers=[1]), far(7, ACCESS, target.tunnel(700)))
    assert session.teid(7) != session.teid(2)
    packet, pdcp_number = udp(SERVER[4], session.ue[4]), (0xc0, b"\x12\x34")
    source.send_octets(gtpu.g_pdu(session.teid(7), packet, gtpu.container(1, gtpu.DOWNLINK),
                                  pdcp_number))
    message = target.expect(packet)
    assert (message.flow, message.pdu_type) == ((700, 1), gtpu.DOWNLINK)
    assert pdcp_number in message.extensions.items() and message.payload == bytes(packet)
    activate(session, target.tunnel(200), SNDEM)
    session.modify(remove("pdr", 7), remove("far", 7))
    assert target.expect(site.send_down(session)).flow == (200, 1)


def test_restoration_states_the_previous_f_teids(site, session):
    previous = {n: f_teid(session.teid(n), session.f_teids[n].ipv4) for n in (2, 3)}
    site.smf.associate()
    establish(site.smf, session.ue, ie(186, b"\x01"), uplink_teid=previous[2], cp_teid=previous[3])
    assert site.dn.expect(up(site, session))


def test_an_sgw_c_completes_its_rules_later(site):
    enb, pgw, ue = site.gnbs[4], site.gnbs[6], new_ue()[4]
    session = site.smf.establish(
        pdr(1, pdi(CORE, choose(None, BOTH), DNN), far=1),
        pdr(2, pdi(ACCESS, choose(None, BOTH), DNN), far=2),
        far(1, action=BUFF | NOCP, bar=1), far(2, action=BUFF | NOCP, bar=1), bar(1))
    session.modify(pdr(2, removal=6, update=True), far(2, CORE, pgw.tunnel(58), update=True))
    session.modify(pdr(1, removal=6, update=True), far(1, ACCESS, enb.tunnel(1), update=True))
    for sender, number, packet, receiver, teid in ((enb, 2, udp(ue, SERVER[4]), pgw, 58),
                                                   (pgw, 1, udp(SERVER[4], ue), enb, 1)):
        message = receiver.expect(sender.send(session.teid(number), packet, None))
        assert (message.teid, message.extensions, message.payload) == (teid, {}, bytes(packet))


def check_router_discovery(site, lab, smf, namespace):
    session = activate(establish(smf, new_ue()), site.gnb.tunnel(100))
    given = session.f_teids[3]
    user_plane = lab.gtpu_peer(namespace, smf.address,
                               given.ipv6 if ":" in smf.address else given.ipv4)
    solicitation = IPv6(src="fe80::2", dst="ff02::2") / ICMPv6ND_RS()
    site.gnb.send(session.teid(2), solicitation, 1)
    message = user_plane.expect_type(gtpu.G_PDU)
    assert (message.teid, message.extensions, message.payload) == (7, {}, bytes(solicitation))

    advertisement = (IPv6(src="fe80::1", dst="fe80::2") / ICMPv6ND_RA()
                     / ICMPv6NDOptPrefixInfo(prefix=session.ue[6][:-1]))
    user_plane.send(given.TEID, advertisement, None)
    message = site.gnb.expect_type(gtpu.G_PDU)
    assert (message.flow, message.pdu_type) == ((100, 1), gtpu.DOWNLINK)
    assert message.payload == bytes(advertisement)

    packet = up(site, session, version=6)
    assert bytes(site.dn.expect(packet).payload) == routed(packet)
    with site.upf.dropping(**({} if namespace is site.upf.namespace else {"wrong_interface": 1})):
        user_plane.send(session.teid(2), udp(session.ue[4], SERVER[4]), 1)


def test_router_discovery_with_n4_on_its_own_interface(site, lab, outer):
    site.smfs[outer].associate()
    check_router_discovery(site, lab, site.smfs[outer], site.control.namespace)


def test_router_discovery_with_n4_on_loopback(lab):
    site = Site(lab)
    lab.wire(site.upf.namespace, "lo")
    site.upf.start("--n4", "127.0.0.7", "--n3", "n3", "--n6", "n6")
    smf = lab.smf(site.upf.namespace, "127.0.0.4", "127.0.0.7")
    smf.associate()
    check_router_discovery(site, lab, smf, site.upf.namespace)
