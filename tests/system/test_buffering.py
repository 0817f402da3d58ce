"""Idle UEs: what is held, what the SMF is told, and what the UE gets when it is back."""

import pytest

from lab.bursts import Bursts, attach, flow
from lab.groups import Member
from lab.gtpu import DOWNLINK
from lab.packets import SERVER, mark_of, routed, udp
from lab.rules import (ACCESS, BUFF, CORE, DROP, NOCP, bar, choose, downlink, far, ie, pdi, pdr,
                       qer, remove, ue_destination, values)
from lab.topology import Site
from lab.usage import (DLDR, DROBU, accept, drop_threshold, measuring, next_report, next_request,
                       number, requests_so_far, usage_of)


def idle(*numbers, action=BUFF | NOCP, **more):
    return [far(each, action=action, update=True, **more) for each in numbers or [2]]


def back(site, teid=200):
    return far(2, ACCESS, site.gnb.tunnel(teid), update=True)


def announced(request):
    """The PDR ID, and the Downlink Data Service Information."""
    report, = values(request.body, 83)
    return int.from_bytes(values(report, 56)[0], "big"), b"".join(values(report, 45)).hex()


def marks_at(gnb, count):
    return [mark_of(gnb.inbox.take().payload) for _ in range(count)]


def test_packets_are_announced_once_held_and_charged_once(site, version):
    session = site.session(measuring(1))
    session.modify(attach(2, qers=[1], urrs=[1]), idle())
    for round in range(2):
        with site.upf.dropping():
            sent = [site.send_down(session, version, size=size) for size in (100, 1400, 200)]
            assert announced(accept(session, next_request(session, DLDR))) == (2, "0209")
            assert not requests_so_far(session, DLDR) and not site.gnb.inbox.peek()
            assert usage_of(session).packets == (0, 0)
            session.modify(back(site, 200 + round))
            arrivals = [site.gnb.inbox.take() for _ in sent]
        assert [(each.flow, each.payload) for each in arrivals] == [
            ((200 + round, 9), routed(each)) for each in sent]
        assert usage_of(session).volume == (0, 1700)
        session.modify(idle())


def test_each_flow_is_announced_and_released_by_its_own_far(site):
    session = site.session(flow(3), flow(4, far=4), far(4, action=BUFF | NOCP))
    session.modify(idle())
    sent = {port: [site.send_down(session, sport=4000 + port) for _ in range(2)]
            for port in (0, 3, 4)}
    assert {announced(accept(session, next_request(session, DLDR))) for _ in sent} == {
        (2, "0209"), (3, "0203"), (4, "0204")}
    session.modify(back(site))
    assert marks_at(site.gnb, 4) == [mark_of(each) for each in sent[0] + sent[3]]
    assert not requests_so_far(session, DLDR) and not site.gnb.inbox.peek()
    session.modify(far(4, ACCESS, site.gnb.tunnel(400), update=True))
    assert [site.gnb.expect(each).flow for each in sent[4]] == 2 * [(400, 4)]


def test_without_nocp_nothing_is_announced_until_it_is_set(site):
    session = site.session()
    session.modify(idle(action=BUFF))
    site.send_down(session)
    assert not requests_so_far(session, DLDR)
    session.modify(idle())
    next_request(session, DLDR)


def test_held_packets_leave_ahead_of_those_that_come_meanwhile(site):
    session = site.session()
    session.modify(idle())
    sent = [site.send_down(session) for _ in range(50)]
    request = session.modification(back(site))
    fresh = [udp(SERVER[4], session.ue[4]) for _ in range(150)]
    frames = [bytes(site.dn.frame(each)) for each in fresh]
    site.smf.send(request)
    for frame in frames:
        site.dn.wire.send(frame)
    assert marks_at(site.gnb, 200) == [mark_of(each) for each in sent + fresh]


def test_the_rules_at_release_decide(site):
    session = site.session()
    session.modify(idle())
    kept, _ = site.send_down(session), site.send_down(session, sport=4003)
    next_request(session, DLDR)
    with site.upf.dropping(far_drop=1):
        session.modify(back(site), flow(3, far=3), far(3, action=DROP), qer(1, flow=5, update=True))
    assert site.gnb.expect(kept).flow == (200, 5)


@pytest.mark.parametrize("in_one_request", [True, False])
def test_held_packets_outlive_their_rules(site, in_one_request):
    session = site.session()
    session.modify(idle())
    sent = site.send_down(session)
    next_request(session, DLDR)
    removal = remove("pdr", 2) + remove("far", 2)
    creation = [downlink(7, ue_destination(session.ue[4]), far=7, qers=[1]),
                far(7, ACCESS, site.gnb.tunnel(700))]
    for ies in [removal + creation] if in_one_request else [removal, creation]:
        session.modify(ies)
    assert site.gnb.expect(sent).teid == 700


@pytest.mark.parametrize("suggested, held", [(None, 256), (3, 3), (0, 0)])
def test_beyond_the_cap_packets_are_dropped_and_counted(site, suggested, held):
    session = site.session(bar(1, None if suggested is None else number(140, suggested, 1)),
                           measuring(1, "DROTH", drop_threshold(packets=10)), flow(3))
    session.modify(attach(2, qers=[1], urrs=[1]), idle(bar=1))
    bursts = Bursts(site, session)
    with site.upf.dropping(buffer_full=11):
        for count in (held // 2, held - held // 2 + 10):
            bursts.down(count, size=100)
        bursts.down(1, flow=3)
    assert {announced(next_request(session, DLDR))[0] for _ in range(2)} == {2, 3}
    assert next_report(session).triggers == {"DROTH"}
    session.modify(back(site))
    assert len(marks_at(site.gnb, held)) == held == usage_of(session).packets[1]


@pytest.mark.parametrize("in_response", [False, True])
def test_drobu_drops_them_and_the_next_is_announced(site, in_response):
    session = site.session()
    session.modify(idle())
    site.send_down(session)
    request = next_request(session, DLDR)
    with site.upf.dropping(buffer_discarded=1):
        accept(session, request, ie(50, b"\x01") if in_response else None)
        session.modify(None if in_response else DROBU)
    later = site.send_down(session)
    next_request(session, DLDR)
    session.modify(back(site))
    assert marks_at(site.gnb, 1) == [mark_of(later)]


def test_deletion_drops_them(site):
    session = site.session()
    session.modify(idle())
    site.send_down(session)
    next_request(session, DLDR)
    with site.upf.dropping(buffer_discarded=1):
        session.delete()


def test_extended_buffering_is_silent_and_ends(site):
    session = site.session(bar(1), flow(3))
    session.modify(idle(bar=1))
    site.send_down(session)
    two_seconds, two_packets = ie(47, b"\x01"), number(48, 2, 2)
    with site.upf.dropping(buffer_full=1, buffer_discarded=2):
        accept(session, next_request(session, DLDR),
               ie(12, ie(88, b"\x01"), two_seconds, two_packets))
        session.modify()
        site.send_down(session, sport=4003), site.send_down(session, sport=4003)
    assert not requests_so_far(session, DLDR)
    site.send_down(session, sport=4003)
    assert announced(next_request(session, DLDR))[0] == 3


def test_a_late_request_for_extended_buffering_does_not_silence_the_next_paging(site):
    session = site.session(bar(1))
    session.modify(idle(bar=1))
    site.send_down(session)
    request, ten_hours = next_request(session, DLDR), ie(47, b"\x81")
    session.modify(back(site))
    site.gnb.inbox.take()
    accept(session, request, ie(12, ie(88, b"\x01"), ten_hours))
    session.modify(idle(bar=1))
    site.send_down(session)
    assert announced(next_request(session, DLDR))[0] == 2


def test_a_delayed_report_is_not_sent_if_the_ue_is_back_by_then(site):
    sessions = [site.session(bar(1, number(46, delay, 1))) for delay in (200, 4)]
    for session in sessions:
        session.modify(idle(bar=1))
        site.send_down(session)
    next_request(sessions[1], DLDR)
    sessions[0].modify(back(site))
    site.gnb.inbox.take()
    assert not requests_so_far(sessions[0], DLDR)


def test_an_intermediate_upf_holds_tunnelled_packets(site, outer):
    gnb = site.gnbs[outer]
    session = site.smf.establish(pdr(1, pdi(CORE, choose(families=(4, 6))), far=2, removal=6),
                                 far(2, action=BUFF | NOCP))
    sent = gnb.send(session.teid(), udp(SERVER[4], "198.19.9.9"), 7, pdu_type=DOWNLINK)
    assert announced(next_request(session, DLDR)) == (1, "0207")
    session.modify(back(site))
    message = site.gnb.expect(sent)
    assert (message.flow, message.payload) == ((200, 7), bytes(sent))


def test_an_idle_member_alone_gets_what_it_missed(site, kind):
    sender, sleeper, awake = [Member(site, kind).join("g", measuring(1), urrs=[1])
                              for _ in range(3)]
    awake.expect(sleeper.send(sleeper.broadcast()))
    sleeper.session.modify(idle())
    unicast, broadcast = sender.send(sender.to(sleeper)), sender.send(sender.broadcast())
    awake.expect(broadcast)
    next_request(sleeper.session, DLDR)
    sleeper.session.modify(back(site, sleeper.teid))
    sleeper.expect(unicast)
    assert sleeper.expect(broadcast) == bytes(broadcast)
    awake.expect(sender.send(sender.broadcast()))
    assert not awake.copies(broadcast) and not awake.copies(unicast)
    assert not sender.copies(broadcast)
    assert usage_of(sender.session).packets == (3, 0)


def test_the_total_the_age_and_the_dscp_can_be_configured(lab):
    site = Site(lab).start(buffering={"total": "3 kB", "max_age": "2s", "report_dscp": True})
    first, second = site.session(), site.session()
    with site.upf.dropping(buffer_full=2, buffer_discarded=2):
        for session in (first, second):
            session.modify(idle())
        for session in (first, second) * 2:
            site.send_down(session, size=1000, tos=46 << 2)
    assert announced(accept(first, next_request(first, DLDR))) == (2, "032e09")
    site.send_down(first, version=6, tos=10 << 2)
    assert announced(next_request(first, DLDR)) == (2, "030a09")
