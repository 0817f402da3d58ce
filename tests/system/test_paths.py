"""Error Indications, and the supervision of paths by Echo."""

import ipaddress
import os
import time

import pytest
from scapy.contrib.gtp import GTPHeader

from lab.gtpu import ECHO_REQUEST, ECHO_RESPONSE, ERROR_INDICATION, PORT, g_pdu
from lab.packets import SERVER, udp
from lab.rules import ACCESS, BUFF, far, ie, values
from lab.smf import NODE_REPORT, REPORT
from lab.topology import Site, new_ue
from lab.waiting import eventually

FAILURE, RECOVERY = (1, 102), (2, 187)


def packed(address):
    return ipaddress.ip_address(address).packed


def error_indication(teid, address):
    ies = b"\x10" + teid.to_bytes(4, "big") + b"\x85\0" + bytes([len(packed(address))])
    return g_pdu(0, ies + packed(address), kind=ERROR_INDICATION, S=1)


def send_astray(peer, teid=0xdead):
    peer.send(teid, udp(new_ue()[4], SERVER[4]))


def indications(site):
    """The agent works in order, so a packet that it must fragment ends the wait."""
    site.gnb.expect(site.send_down(site.session(), size=1500))
    return site.gnb.inbox.take_all(lambda message: message.type == ERROR_INDICATION)


def test_an_unknown_teid_is_answered_to_port_2152(site, lab, outer):
    gnb = site.gnbs[outer]
    send_astray(lab.gtpu_peer(site.ran.namespace, gnb.address, gnb.upf_address, port=40000))
    answer = gnb.expect_type(ERROR_INDICATION)
    assert answer.octets == error_indication(0xdead, gnb.upf_address)
    assert answer.source == (gnb.upf_address, PORT)


def test_teid_zero_is_not_answered(site):
    with site.upf.dropping(unknown_teid=1):
        send_astray(site.gnb, 0)
    assert not indications(site)


def test_indications_are_limited_and_held_off_after_a_restart(lab):
    settings = {"slow_path": {"notices_per_second": 1}, "gtpu": {"error_indication_holdoff": "1h"}}
    site = Site(lab).start(**settings)
    started = time.monotonic()
    with site.upf.dropping(unknown_teid=100):
        for _ in range(100):
            send_astray(site.gnb)
    assert 1 <= len(indications(site)) <= os.cpu_count() * (time.monotonic() - started + 2)

    site.upf.stop()
    site.upf.detach()
    site.start(**settings)
    with site.upf.dropping(unknown_teid=1):
        send_astray(site.gnb)
    assert not indications(site)

    site.upf.stop()
    site.upf.detach()
    site.start(gtpu={"error_indication_holdoff": "500ms"})
    assert eventually(lambda: send_astray(site.gnb) or indications(site))


def test_a_received_indication_is_reported_once(site, outer):
    gnb = site.gnbs[outer]
    site.session(gnb=gnb, teid=41)
    session, last = site.session(gnb=gnb, teid=42), site.session(gnb=gnb, teid=43)
    for teid in (42, 43):
        gnb.send_octets(error_indication(teid, gnb.address))
    reports = [site.smf.expect(REPORT) for _ in range(2)]
    for report in reports:
        site.smf.answer(report, ie(19, b"\1"), seid=1)
    assert [report.seid for report in reports] == [session.cp_seid, last.cp_seid]
    assert values(reports[0].body, 39) == [b"\x04"]
    remote = bytes([1 if outer == 4 else 2, 0, 0, 0, 42]) + packed(gnb.address)
    assert values(reports[0].body, 99) == [bytes(ie(21, remote))]
    with site.upf.dropping(stray_error_indication=1):
        for teid in (42, 42, 42, 44):
            gnb.send_octets(error_indication(teid, gnb.address))
    site.smf.heartbeat()
    assert not site.smf.inbox.take_all(lambda message: message.type == REPORT)


def test_an_indication_for_no_tunnel_in_use_is_dropped(site):
    site.session(teid=51).delete()
    site.session(teid=52).modify(far(2, ACCESS, site.gnb.tunnel(53), update=True))
    site.session(teid=54).modify(far(2, action=BUFF, update=True))
    with site.upf.dropping(stray_error_indication=4, malformed_gtpu=1):
        for teid in (51, 52, 54):
            site.gnb.send_octets(error_indication(teid, site.gnb.address))
        site.gnbs[6].send_octets(error_indication(53, site.gnb.address))
        site.gnb.send_octets(g_pdu(0, b"\x10\0\0\0\x35\x85\0\4", kind=ERROR_INDICATION, S=1))
    site.smf.heartbeat()
    assert not site.smf.inbox.take_all(lambda message: message.type == REPORT)


def answer_echo(gnb, request, offset=0):
    sequence = (GTPHeader(request.octets).seq + offset) & 0xffff
    gnb.send_octets(g_pdu(0, b"\x0e\0", kind=ECHO_RESPONSE, S=1, seq=sequence))


def check_node_report(smf, report, kind, address):
    smf.answer(report, smf.node_id, ie(19, b"\1"))
    peer = bytes([1 if ":" in address else 2]) + packed(address)
    assert report.one(60) and values(report.body, 101) == [bytes([kind[0]])]
    assert values(report.body, kind[1]) == [bytes(ie(103, peer))]


@pytest.mark.parametrize("ends_session", [False, True], ids=["kept", "ended"])
def test_a_path_fails_and_recovers(lab, outer, ends_session):
    site = Site(lab).start(gtpu={"echo_interval": "100ms", "response_timeout": "200ms",
                                 "retries": 2})
    gnb, bystander = site.gnbs[outer], site.smfs[6]
    bystander.associate()
    session = site.session(gnb=gnb)
    requests = [gnb.expect_type(ECHO_REQUEST) for _ in range(3)]
    answer_echo(gnb, requests[0], offset=1)
    assert len({request.octets for request in requests}) == 1
    assert requests[0].octets[:8] == bytes.fromhex("32010004 00000000")
    check_node_report(site.smf, site.smf.expect(NODE_REPORT), FAILURE, gnb.address)
    if ends_session:
        session.delete()

    def next_report():
        for request in gnb.inbox.drain():
            answer_echo(gnb, request)
        return site.smf.inbox.poll(lambda message: message.type == NODE_REPORT)

    check_node_report(site.smf, eventually(next_report), RECOVERY, gnb.address)
    assert not bystander.inbox.take_all(lambda message: message.type == NODE_REPORT)
    assert not site.gnbs[10 - outer].inbox.peek()
