"""Creating, updating and removing rules; F-TEIDs; and the number of sessions."""

import socket

import pytest

from lab import smf as pfcp
from lab.packets import SERVER, udp
from lab.rules import (ACCESS, BUFF, CORE, DROP, bar, choose, downlink, f_seid, f_teid, far, ie,
                       pdi, pdr, plain_session, qer, qfi, remove, sdf, ue_destination, ue_source,
                       uplink, urr)
from lab.smf import Cause
from lab.topology import Site, new_ue


@pytest.mark.parametrize("families", [(4,), (6,), (4, 6)], ids=str)
def test_choose_gives_the_families_asked_for(site, families):
    chosen = site.smf.establish(uplink(1, choose(families=families)), far(1, CORE)).f_teids[1]
    given = {v: address for v, address in ((4, chosen.ipv4), (6, chosen.ipv6)) if address}
    assert given == {v: site.ran.upf.address[v] for v in families}
    assert chosen.TEID != 0 and not chosen.CH


def test_a_choose_id_shares_a_teid_within_one_session(site):
    ids = {1: 5, 2: 5, 3: 6, 4: None, 5: None}
    rules = [uplink(n, choose(choose_id), qfi(n)) for n, choose_id in ids.items()] + [far(1, CORE)]
    sessions = [site.smf.establish(rules) for _ in range(2)]
    assert all(session.teid(1) == session.teid(2) for session in sessions)
    assert len({session.teid(n) for session in sessions for n in ids}) == 8


def test_a_shared_teid_goes_with_its_last_pdr(site):
    session = site.smf.establish(uplink(1, choose(1), qfi(1)), uplink(2, choose(1), qfi(9)),
                                 far(1, CORE))
    session.ue = new_ue()
    session.modify(remove("pdr", 1))
    site.dn.expect(site.send_up(session))
    session.modify(remove("pdr", 2))
    with site.upf.dropping(unknown_teid=1):
        site.send_up(session)


@pytest.mark.parametrize("teid", [1, 0x80000000, 0xffffffff])
def test_the_smf_may_choose_the_teid(site, teid):
    session = site.smf.establish(uplink(1, f_teid(teid, site.gnb.upf_address)), far(1, CORE))
    assert not session.f_teids
    site.dn.expect(site.gnb.send(teid, udp(new_ue()[4], SERVER[4])))


def test_an_updated_pdr_may_choose_a_new_teid(site):
    session = site.session()
    old = session.teid()
    assert session.modify(uplink(1, choose(), update=True)).one(256)
    site.check_forwarding(session)
    with site.upf.dropping(unknown_teid=1):
        site.gnb.send(old, udp(session.ue[4], SERVER[4]))


def test_deletion_stops_both_directions(site, version):
    session, other = site.session(), site.session()
    session.delete()
    assert not session.exists()
    with site.upf.dropping(unknown_teid=1):
        site.send_up(session, version)
        packet = site.send_down(session, version)
    site.check_forwarding(other, version)
    assert not site.ran.poll(packet)


def test_a_new_cp_f_seid_is_used_from_then_on(site):
    session = site.session()
    session.modify(f_seid(0xfedcba9876543210, site.smf.address))
    assert session.delete().seid == 0xfedcba9876543210


def test_pdrs_are_created_updated_and_removed(site):
    session = site.session(far(3, ACCESS, site.gnb.tunnel(300)))
    ue = ue_destination(session.ue[4])
    for change, teid in [
            (downlink(3, ue, far=3, precedence=300, qers=[1]), 100),
            (pdr(3, precedence=1, update=True), 300),
            (pdr(3, pdi(CORE, ue, sdf("permit out 6 from any to any")), update=True), 100),
            (pdr(3, pdi(CORE, ue), update=True), 300),
            (pdr(3, far=2, update=True), 100),
            ([remove("pdr", 3), downlink(3, ue, far=3, precedence=1, qers=[1])], 300),
            (remove("pdr", 3), 100)]:
        session.modify(change)
        site.check_forwarding(session, flow=(teid, 9))


def test_an_updated_pdi_moves_the_ue_address(site):
    session = site.session()
    old, session.ue = session.ue, new_ue()
    tunnel = f_teid(session.teid(), site.gnb.upf_address)
    session.modify(pdr(1, pdi(ACCESS, tunnel, ue_source(session.ue[4])), update=True),
                   pdr(2, pdi(CORE, ue_destination(session.ue[4])), update=True))
    stray = site.dn.send(udp(SERVER[4], old[4]))
    site.check_forwarding(session)
    assert not site.ran.poll(stray)


def test_fars_are_created_updated_and_removed(site):
    session = site.session()
    session.modify(far(2, None, site.gnbs[6].tunnel(200), action=None, update=True))
    assert site.gnbs[6].expect(site.send_down(session)).teid == 200
    session.modify(far(2, action=DROP, update=True))
    session.modify(far(2, update=True))
    assert site.gnbs[6].expect(site.send_down(session)).teid == 200
    session.modify(remove("far", 2), far(3, ACCESS, site.gnb.tunnel(300)),
                   pdr(2, far=3, update=True))
    site.check_forwarding(session, flow=(300, 9))
    assert session.try_modify(pdr(2, far=2, update=True)).cause == Cause.RULE_FAILURE


def test_qers_are_created_updated_and_removed(site):
    session = site.session()
    for change, flow in [(qer(1, flow=8, update=True), 8),
                         (qer(1, ie(26, b"\xff" * 10), update=True), 8),
                         ([qer(2, flow=7), pdr(2, qers=[2], update=True)], 7),
                         ([remove("qer", 2), pdr(2, qers=[1], update=True)], 8)]:
        session.modify(change)
        site.check_forwarding(session, flow=(100, flow))
    assert session.try_modify(pdr(2, qers=[2], update=True)).cause == Cause.RULE_FAILURE


@pytest.mark.parametrize("kind, create, update, use", [
    ("urr", urr(5), urr(5, method=3, update=True), pdr(2, urrs=[5], update=True)),
    ("bar", bar(5), bar(5, ie(140, b"\x0a"), update=True), far(2, bar=5, update=True))])
def test_urrs_and_bars_are_created_updated_and_removed(site, kind, create, update, use):
    session = site.session()
    for change in (create, use, update, remove(kind, 5)):
        session.modify(change)
        site.check_forwarding(session)
    assert session.try_modify(use).cause == Cause.RULE_FAILURE


def test_a_far_that_buffers_needs_no_forwarding_parameters(site):
    session = site.session(downlink(3, ue_destination(new_ue()[4]), far=3), far(3, action=BUFF))
    site.check_forwarding(session)


def test_the_configured_number_of_sessions_is_held_again_and_again(lab):
    """Past the point where the room for rules stops being generous."""
    count, window = 16000, 200
    site = Site(lab).start("--max-sessions", str(count))
    smf = site.smf
    ue = {4: "198.19.255.255", 6: "2001:db8:ffff:ffff::1"}
    template = smf.establishment(plain_session(ue.values(), site.gnb.tunnel(100)),
                                 uplink(3, choose(), ue_source(ue[4])),
                                 downlink(4, ue_destination(ue[4]), far=2, precedence=300))
    accepted = bytes(ie(19, b"\x01"))

    def request(number):
        """Scapy would take a minute to build them all."""
        own = number.to_bytes(2, "big")
        octets = template.replace(socket.inet_aton(ue[4]), bytes([198, 19]) + own)
        octets = octets.replace(bytes.fromhex("0db8ffffffff"), bytes.fromhex("0db8ffff") + own)
        return octets[:12] + b"\x80" + own + octets[15:]

    for _ in range(2):
        first = site.session()
        for start in range(0x8000, 0x8000 + count - 2, window):
            requests = [request(n) for n in range(start, min(start + window, 0x8000 + count - 2))]
            for each in requests:
                smf.send(each)
            for each in requests:
                response = smf.response_to(each)
                assert accepted in response.octets, response
        last = site.session()
        assert smf.exchange(request(0xfff0)).cause == Cause.NO_RESOURCES
        for session in (first, last):
            site.check_forwarding(session, 4)
            site.check_forwarding(session, 6)
        for address in ("198.19.128.0", "198.19.160.99", "2001:db8:ffff:a063::1"):
            site.gnb.expect(site.dn.send(udp(SERVER[6 if ":" in address else 4], address)))
        last.delete()
        site.check_forwarding(site.session())
        smf.request(pfcp.RELEASE, smf.node_id).accepted()
        smf.associate()
