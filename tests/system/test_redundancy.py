"""Redundant transmission on N3 and N9 (TS 29.244 5.24.2)."""

import time

import pytest

from lab.gtpu import CONTAINER, g_pdu
from lab.markers import markers_at
from lab.packets import SERVER, mark_of, routed, udp
from lab.rules import (ACCESS, CORE, DFRT, EDRT, FORW, choose, downlink, f_teid, far, ie, pdi,
                       pdr, qer, sdf, sndem, ue_source, values)
from lab.smf import Cause

DETECTION, FORWARDING = 255, 270


def duplicating(site):
    return far(2, action=FORW | DFRT, ies=[ie(FORWARDING, site.gnbs[6].tunnel(200))], update=True)


def number_in(message):
    content = message.extensions[CONTAINER]
    assert content[0] == 0x04 and len(content) == 6  # downlink, with SNP
    return int.from_bytes(content[2:5], "big")


@pytest.mark.parametrize("size", [None, 1500])
def test_both_copies_have_the_flows_next_number(site, version, size):
    session = site.session(qer(2, flow=2), downlink(
        3, sdf("permit out udp from any 4001 to assigned"), precedence=1, qers=[2]))
    session.modify(duplicating(site))
    for sport, flow, number in ((4000, 9, 0), (4000, 9, 1), (4001, 2, 0), (4000, 9, 2)):
        packet = site.send_down(session, version, sport=sport, size=size)
        for gnb, teid in ((site.gnbs[4], 100), (site.gnbs[6], 200)):
            copy = gnb.expect(packet)
            assert (copy.flow, number_in(copy)) == ((teid, flow), number)
            assert copy.payload == routed(packet)
        session.modify(qer(1, update=True))  # which does not restart the numbers


def test_duplication_needs_no_agent_and_ends_on_request(site):
    session = site.session()
    session.modify(duplicating(site))
    site.gnbs[6].expect(site.send_down(session))
    with site.upf.paused():
        packet = site.send_down(session)
        assert number_in(site.gnbs[4].expect(packet)) == number_in(site.gnbs[6].expect(packet))
    session.modify(far(2, ACCESS, sndem(), ies=[ie(FORWARDING)], update=True))
    assert len(site.gnb.expect(site.send_down(session)).extensions[CONTAINER]) == 2
    assert markers_at(site, site.gnbs[4], site.gnbs[6]) == [[], [(200, None)]]
    assert not site.gnbs[6].inbox.peek()


def test_duplication_without_a_second_tunnel_is_refused(site):
    response = site.session().try_modify(far(2, action=FORW | DFRT, update=True))
    assert (response.cause, response.offending_ie) == (Cause.CONDITIONAL_IE_MISSING, FORWARDING)


@pytest.fixture
def pair(site):
    """A session whose uplink has two tunnels, `teids`."""
    session = site.session()
    first = session.teid()
    response = session.modify(far(1, action=FORW | EDRT, update=True), pdr(1, pdi(
        ACCESS, f_teid(first, site.gnb.upf_address), ie(DETECTION, choose()),
        ue_source(session.ue[4])), update=True))
    updated, = values(response.body, 256)
    second, = values(updated, 21)
    session.teids = first, int.from_bytes(second[1:5], "big")
    return session


def send_numbered(site, session, path, number, flow=9, flags=0, before=b""):
    content = bytes([0x11 | flags, flow]) + before + number.to_bytes(3, "big") + b"\0"
    packet = udp(session.ue[4], SERVER[4])
    site.gnb.send_octets(g_pdu(session.teids[path], packet, (CONTAINER, content)))
    return packet


def test_the_first_copy_of_each_number_passes(site, pair):
    arrivals = [(0, 5, True), (1, 5, False), (1, 7, True), (1, 6, True), (0, 6, False),
                (0, 900, True), (0, 7, False), (1, 900, False), (1, 0xffffff, True), (0, 0, True),
                (0, 0xffffff, False), (0, 5 + 1024, True)]
    with site.upf.dropping(duplicate=5):
        packets = [(send_numbered(site, pair, path, number), is_first)
                   for path, number, is_first in arrivals]
        for packet, is_first in packets:
            if is_first:
                site.dn.expect(packet)
    frames = b"".join(site.dn.wire.inbox.peek())
    assert not any(mark_of(packet) in frames for packet, _ in packets)


def test_numbers_are_each_flows_own_and_may_follow_other_fields(site, pair):
    with site.upf.dropping(duplicate=2):
        site.dn.expect(send_numbered(site, pair, 0, 1))
        site.dn.expect(send_numbered(site, pair, 0, 1, flow=2))
        send_numbered(site, pair, 1, 1, flags=0x0e, before=b"\7" * 32)
        send_numbered(site, pair, 1, 1, flags=0x02, before=b"\7" * 4)
    for teid in pair.teids:  # without a number, nothing is a duplicate
        site.dn.expect(site.gnb.send(teid, udp(pair.ue[4], SERVER[4])))


def test_a_sender_may_start_again_after_a_silence(site, pair):
    site.dn.expect(send_numbered(site, pair, 0, 0))
    time.sleep(1.2)
    site.dn.expect(send_numbered(site, pair, 0, 0))


def test_the_two_directions_have_their_own_numbers(site, pair):
    packet = udp(pair.ue[4], SERVER[4])
    with site.upf.dropping(duplicate=1):
        site.dn.expect(send_numbered(site, pair, 0, 3))
        for teid in pair.teids:
            site.gnb.send_octets(g_pdu(teid, packet, (CONTAINER, b"\4\x09\0\0\3\0")))
        site.dn.expect(packet)


@pytest.mark.parametrize("whole", [True, False], ids=["whole PDI", "partial PDI"])
def test_the_second_tunnel_is_removed(site, pair, whole):
    first = f_teid(pair.teids[0], site.gnb.upf_address) if whole else None
    pair.modify(far(1, CORE, update=True), pdr(1, pdi(ACCESS, first, ie(DETECTION)), update=True))
    for _ in range(2):
        site.dn.expect(send_numbered(site, pair, 0, 1))
    with site.upf.dropping(unknown_teid=1):
        send_numbered(site, pair, 1, 2)
