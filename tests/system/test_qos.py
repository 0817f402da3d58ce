"""QERs. Buckets here refill slowly, so that tests hardly depend on how fast they run."""

import time

import pytest

from lab.bursts import Bursts, attach, flow
from lab.groups import Member, once, others, reach
from lab.gtpu import CONTAINER
from lab.packets import SERVER, udp
from lab.rules import ACCESS, CORE, choose, far, ie, pdi, pdr, qer
from lab.usage import MBQE, MNOP, UAE, UBE, gbr, mbr, measuring, number, query, reports_in

# At 8 kbit/s, a bucket for this window holds 7,500 octets, and gains 1,000 a second.
WINDOW = number(157, 60_000)
RQI = ie(123, b"\x01")


def limit(kbits=8):
    return [mbr(kbits), WINDOW]


class Allowance:
    """What a bucket of `limit()` may let through, given the time since it was made."""

    def __init__(self, kbits=8):
        self._rate, self._since = kbits * 125, time.monotonic()

    def admits(self, *bursts):
        octets, depth = 1000 * sum(map(len, bursts)), 7.5 * self._rate
        # An idle PDR keeps its lease, which is an eighth of the bucket at most.
        refill = self._rate * (time.monotonic() - self._since)
        return depth * 0.75 <= octets <= depth + 1000 + refill


def packet_rate(up=None, down=None):
    given = [each for each in (up, down) if each is not None]
    return ie(94, bytes([(up is not None) | (down is not None) << 1]),
              [b"\x02" + each.to_bytes(2, "big") for each in given])


def test_each_direction_has_its_own_mbr(site, version):
    allowance, session = Allowance(), site.session()
    session.modify(qer(1, mbr(8, 0), WINDOW, update=True))
    bursts = Bursts(site, session)
    assert len(bursts.down(50, version=version)) == 50
    before = site.upf.drops()
    passed = bursts.up(50, version=version)
    assert allowance.admits(passed)
    assert site.upf.drops() - before == {"bit_rate": 50 - len(passed)}


def test_flows_and_tunnels_share_the_ambr(site):
    allowance = Allowance()
    session = site.session(qer(7, limit()), flow(3, qers=[7], far=3),
                           far(3, ACCESS, site.gnbs[6].tunnel(300)), flow(4, qers=[7]))
    bursts = Bursts(site, session)
    first = bursts.down(4, flow=4)
    bursts.down(50, flow=3)
    site.gnbs[6].inbox.take()
    assert allowance.admits(first, [None], site.gnbs[6].inbox.drain(), bursts.down(50, flow=4))


def test_sessions_share_a_correlated_qer_until_the_last_ends(site):
    allowance = Allowance()
    sessions = [site.session(flow(3, limit(), number(28, each))) for each in (77, 77, 78)]
    first, second, other = (Bursts(site, session) for session in sessions)
    passed = first.down(4, flow=3)
    sessions[0].delete()
    assert allowance.admits(passed, second.down(50, flow=3))
    assert allowance.admits(other.down(50, flow=3))


def test_a_packet_that_one_qer_drops_costs_the_other_nothing(site):
    narrow, wide = Allowance(), Allowance(32)
    session = site.session(qer(2, limit(32)), flow(3, limit(), qers=[2]), flow(4, qers=[2]))
    bursts = Bursts(site, session)
    passed = bursts.down(100, flow=3)
    assert narrow.admits(passed)
    assert wide.admits(passed, bursts.down(100, flow=4))


def test_other_flows_do_not_starve_a_gbr_flow(site):
    guaranteed = Allowance(16)
    session = site.session(qer(2, limit()), flow(3, gbr(16), limit(800), qers=[2]),
                           flow(4, qers=[2]))
    bursts = Bursts(site, session)
    assert len(bursts.down(100, flow=4)) < 100
    assert guaranteed.admits(bursts.down(100, flow=3))


def test_a_new_mbr_applies_at_once(site):
    session = site.session()
    session.modify(qer(1, mbr(100_000_000), update=True))
    bursts = Bursts(site, session)
    assert len(bursts.down(50)) == 50
    allowance = Allowance()
    session.modify(qer(1, limit(), update=True))
    passed = bursts.down(50)
    session.modify(far(2, ACCESS, site.gnb.tunnel(101), update=True))  # which refills nothing
    assert allowance.admits(passed, bursts.down(50))
    session.modify(qer(1, mbr(0), update=True))
    assert len(bursts.down(50)) == 50


def test_packet_rates_are_exact_and_shared(site):
    session = site.session(qer(2, packet_rate(up=3, down=5)), flow(3, qers=[2]))
    session.modify(attach(1, 2, qers=[1, 2]))
    bursts = Bursts(site, session)
    with site.upf.dropping(packet_rate=7 + 7):
        assert [len(each) for each in (bursts.down(2), bursts.down(10, flow=3), bursts.up(10))] == [
            2, 3, 3]


def test_usage_is_measured_before_and_after(site):
    session = site.session(measuring(1, information=MBQE | MNOP), qer(2, packet_rate(down=4)),
                           qer(3, closed="ul"))
    session.modify(attach(1, 2, qers=[1, 2, 3], urrs=[1]))
    bursts = Bursts(site, session)
    bursts.down(10), bursts.up(3, size=200)
    assert [(each.information, each.volume, each.packets)
            for each in reports_in(session.modify(query(1)))] == [
        (UAE, (0, 4000), (0, 4)), (UBE, (600, 10000), (3, 10))]


@pytest.mark.parametrize("ies, container", [
    ([RQI], "0043"), ([ie(158, b"\x05")], "0083 a0 000000"),
    ([RQI, ie(158, b"\0")], "00c3 00 000000")],
    ids=["rqi", "ppi", "both"])
def test_marking(site, outer, ies, container):
    gnb = site.gnbs[outer]
    session = site.session(flow(3, *ies), gnb=gnb)
    sent = site.send_down(session, sport=4003)
    message = gnb.expect(sent)
    assert message.extensions == {CONTAINER: bytes.fromhex(container)}
    assert len(message.payload) == len(sent)
    assert gnb.expect(site.send_down(session)).extensions == {CONTAINER: b"\0\x09"}


def test_a_relay_adds_a_paging_policy(site):
    session = site.smf.establish(pdr(1, pdi(CORE, choose()), far=1, removal=6, qers=[1]),
                                 far(1, ACCESS, site.gnb.tunnel(5)),
                                 qer(1, ie(158, b"\x07"), flow=4))
    sent = site.gnb.send(session.teid(), udp(SERVER[4], "198.19.9.9"), 4, pdu_type=0)
    assert site.gnb.expect(sent).extensions == {CONTAINER: bytes.fromhex("0084 e0 000000")}


def test_in_a_group_both_ends_rules_apply_to_each_copy(site, kind):
    members = sender, limited, free = [Member(site, kind).join("g", measuring(1)) for _ in range(3)]
    downlinks = [2] if kind == "ethernet" else [2, 3]
    for member in members:
        member.session.modify(attach(1, urrs=[1]), attach(*downlinks, qers=[1], urrs=[1]))
    limited.session.modify(qer(1, packet_rate(down=4), update=True))
    packet = sender.broadcast()
    assert reach(sender, packet, members) == once(limited, free)  # and two more
    with site.upf.dropping(packet_rate=1):
        for _ in range(2):
            free.expect(sender.send(sender.broadcast()))
    sender.session.modify(qer(2, packet_rate(up=0)), attach(1, qers=[2]))
    with site.upf.dropping(packet_rate=2):
        sender.send(sender.broadcast()), sender.send(sender.to(free))
    counts = [reports_in(member.session.modify(query(1)))[0] for member in members]
    assert [each.packets for each in counts] == [(5, 0), (0, 4), (0, 5)]
    assert [sum(each.volume) for each in counts] == [n * len(packet) for n in (5, 4, 5)]
    assert not [party for party in others(sender, members) if party.copies(packet)]
