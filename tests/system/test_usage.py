"""URRs: what is measured, when it is reported, and what a quota stops."""

import time

import pytest

from lab.bursts import Bursts, attach, flow, remove_flow
from lab.gtpu import end_marker
from lab.rules import ACCESS, BUFF, DROP, far, ie, remove, values
from lab.smf import Cause
from lab.topology import Site
from lab.usage import (AFT, BEF, DURATION, INAM, ISTM, MBQE, MNOP, NTP_OFFSET, QAURR, UPIR, VOLUME,
                       accept, drop_threshold, measuring, next_report, next_reports, next_request,
                       number, query, quota, reports_in, requests_so_far, threshold, usage_of)


def measured(site, *ies, urrs=(1,)):
    session = site.session(*ies)
    session.modify(attach(1, 2, qers=[1], urrs=urrs))
    return session, Bursts(site, session)


def test_a_query_reports_what_has_passed_since_the_last(site, version):
    began = int(time.time()) + NTP_OFFSET
    session, bursts = measured(site, measuring(1))
    bursts.up(3, size=100, version=version), bursts.down(2, size=700, version=version)
    first, = reports_in(session.modify(query(1), number(125, 42)))
    assert (first.sequence, first.triggers) == (0, {"IMMER"})
    assert (first.volume, first.packets) == ((300, 1400), (3, 2))
    assert began <= first.start and began - 1 <= first.first <= first.last <= first.end
    assert values(first.octets, 125) == [(42).to_bytes(4, "big")]
    second = usage_of(session)
    assert (second.sequence, second.volume, second.start, second.first) == (
        1, (0, 0), first.end, None)


def test_packets_are_counted_only_on_request(site):
    session, bursts = measured(site, measuring(1, information=0))
    bursts.down(1)
    report = usage_of(session)
    assert (report.volume, report.packets, report.duration) == ((0, 1000), None, None)


def test_removal_and_deletion_report_the_rest(site):
    session, bursts = measured(site, measuring(1), measuring(2), measuring(3),
                               flow(3, urrs=[1, 3]), urrs=[1, 2])
    bursts.down(1), bursts.down(2, flow=3)
    assert not reports_in(session.modify(remove_flow(3)))
    last_pdr = next_report(session)
    removed, = reports_in(session.modify(remove("urr", 2)))
    bursts.up(4)
    assert [(each.urr, each.triggers, each.volume)
            for each in (last_pdr, removed, *reports_in(session.delete()))] == [
        (3, {"TERMR"}, (0, 2000)), (2, {"TERMR"}, (0, 1000)),
        (1, {"TERMR"}, (4000, 3000)), (3, {"TERMR"}, (0, 0))]


def test_a_urr_counts_only_while_a_pdr_has_it(site):
    session = site.session(measuring(1), measuring(2))
    bursts = Bursts(site, session)
    for urrs in ([1], [2], [1, 2]):
        bursts.down(1)
        session.modify(attach(2, qers=[1], urrs=urrs))
    report = next_report(session)
    assert (report.urr, report.packets) == (1, (0, 1))
    assert [each.packets for each in reports_in(session.modify(QAURR))] == [(0, 0), (0, 1)]


def test_a_repeated_request_gets_the_same_reports(site):
    session, bursts = measured(site, measuring(1), flow(3, urrs=[1]))
    bursts.down(1, flow=3)
    request = session.modification(remove_flow(3), query(1))
    site.smf.send(request)  # this one's response waits for packets in flight
    responses = [site.smf.exchange(request), site.smf.exchange(request)]
    assert responses[0].octets == responses[1].octets
    assert [each.volume for each in reports_in(responses[0])] == [(0, 1000)]


def test_many_reports_are_split_between_messages(site):
    ids = range(1, 31)
    session, bursts = measured(site, [measuring(each) for each in ids], urrs=ids)
    bursts.down(1)
    response = session.modify(QAURR)
    reports = reports_in(response)
    assert int.from_bytes(response.value(126), "big") == len(ids) - len(reports)
    while len(reports) < len(ids):
        reports += next_reports(session)
    assert [(each.urr, each.volume) for each in reports] == [(each, (0, 1000)) for each in ids]
    response = session.delete()
    ahead = [accept(session, each) for each in site.smf.inbox.take_all(lambda m: m.type == 56)]
    assert sum(len(reports_in(each)) for each in [response, *ahead]) == len(ids)
    assert max(len(each.octets) for each in [response, *ahead]) < 1400


@pytest.mark.parametrize("limit, volume", [
    (threshold(5000), (2000, 3000)), (threshold(up=9000, down=3000), (2000, 3000)),
    (threshold(0, 0, 3000), (2000, 3000))], ids=["total", "by_direction", "with_zeros"])
def test_a_volume_threshold_is_shared_by_pdrs_and_applies_again(site, limit, volume):
    session, bursts = measured(site, measuring(1, "VOLTH", limit), flow(3, urrs=[1]))
    for sequence in range(2):
        bursts.up(2), bursts.down(2)
        assert not requests_so_far(session)
        bursts.down(1, flow=3)
        report = next_report(session)
        assert (report.sequence, report.triggers, report.volume) == (sequence, {"VOLTH"}, volume)


def test_a_query_lowers_the_threshold_and_a_new_one_counts_from_the_last_report(site):
    session, bursts = measured(site, measuring(1, "VOLTH", threshold(5000)))
    bursts.down(3)
    usage_of(session)
    bursts.down(2)
    assert next_report(session).volume == (0, 2000)
    bursts.down(2)
    session.modify(measuring(1, "VOLTH", threshold(3000), update=True))
    bursts.down(1)
    assert next_report(session).volume == (0, 3000)


def test_a_quota_stops_traffic_without_the_agent_until_more_is_granted(site):
    session, bursts = measured(site, measuring(1, "VOLQU", quota(4500)), flow(3, urrs=[1]))
    with site.upf.paused(), site.upf.dropping(quota_exhausted=11):
        passed = [bursts.up(2), bursts.down(2, flow=3), bursts.down(10), bursts.up(2)]
    assert [len(each) for each in passed] == [2, 2, 1, 0]
    report = next_report(session)
    assert (report.triggers, report.volume) == ({"VOLQU"}, (2000, 3000))
    session.modify(measuring(1, "VOLQU", quota(down=3000), update=True))
    assert [len(bursts.up(5)), len(bursts.down(5))] == [5, 3]
    assert next_report(session).volume == (5000, 3000)


def test_a_threshold_comes_before_its_quota(site):
    session, bursts = measured(site, measuring(1, "VOLTH", threshold(3000), quota(5000)))
    bursts.down(3)
    assert next_report(session).triggers == {"VOLTH"}
    assert len(bursts.down(5)) == 2
    assert not requests_so_far(session)


def test_a_spent_quota_takes_its_far_without_the_agent(site, version):
    session = site.session(measuring(1, "VOLQU", quota(2000), quota_far=5),
                           far(5, ACCESS, site.gnb.tunnel(555)))
    session.modify(attach(2, qers=[1], urrs=[1]))
    bursts = Bursts(site, session)
    with site.upf.paused():
        assert [each.flow for each in bursts.down(4, version=version)] == (
            2 * [(100, 9)] + 2 * [(555, 9)])
    next_report(session)
    session.modify(measuring(1, "VOLQU", quota(1000), update=True))
    assert [each.teid for each in bursts.down(2)] == [100, 555]


def test_traffic_without_a_quota_is_announced_and_waits_for_one(site):
    session, bursts = measured(site, measuring(1, "START VOLQU", quota(0), quota_far=5),
                               far(5, action=BUFF))
    down, up = [site.send_down(session) for _ in range(3)], site.send_up(session)
    report = next_report(session)
    assert (report.triggers, report.volume, report.start) == ({"START"}, (0, 0), None)
    assert not bursts.down(0) and not site.dn.poll(up)
    session.modify(measuring(1, "VOLQU", quota(10 ** 6), update=True))
    site.dn.expect(up)
    assert [site.gnb.inbox.take().payload[-16:] for _ in down] == [bytes(p)[-16:] for p in down]
    assert usage_of(session).packets == (1, 3)


def test_a_quota_of_zero_has_the_usage_so_far_reported(site):
    session, bursts = measured(site, measuring(1, "VOLTH", threshold(9000), quota(10 ** 6)))
    bursts.down(2)
    session.modify(measuring(1, "VOLTH", quota(0), update=True))
    assert next_report(session).volume == (0, 2000)


def test_free5gc_refuses_credit_by_leaving_the_quota_out(site):
    session, bursts = measured(site, measuring(1, "START"))
    session.modify(measuring(1, "VOLQU", update=True))
    assert not bursts.down(1)


def test_open5gs_renews_and_withdraws_quotas_without_stating_them(site):
    session, bursts = measured(site, measuring(1, "VOLQU TIMQU", quota(10 ** 6), time_quota=1,
                                               method=DURATION | VOLUME))
    bursts.down(1)
    assert next_report(session).triggers == {"TIMQU"}
    session.modify(measuring(1, "VOLQU TIMQU", quota(2000), method=DURATION | VOLUME, update=True))
    assert len(bursts.down(3)) == 2
    session.modify(measuring(1, "", method=DURATION, update=True))
    assert len(bursts.down(3)) == 3
    assert usage_of(session).volume


def test_the_reports_of_one_urr_share_a_message(site):
    session, _ = measured(site, measuring(1), [measuring(n, information=MBQE) for n in range(2, 6)])
    assert [each.urr for each in reports_in(session.modify(QAURR))] == [1, 2, 2, 3, 3, 4, 4]
    assert [each.urr for each in next_reports(session)] == [5, 5]


def test_a_monitoring_time_and_its_limits_are_updated_one_by_one(site):
    now = int(time.time()) + NTP_OFFSET
    session, bursts = measured(site, measuring(1, "VOLTH", threshold(10 ** 6),
                                               monitoring_time=now + 1000))
    session.modify(measuring(1, "VOLTH", threshold(2000, kind=34), update=True))
    session.modify(measuring(1, "VOLTH", monitoring_time=now, update=True))
    assert next_reports(session)[0].triggers == {"MONIT"}
    bursts.down(2)
    assert next_report(session).triggers == {"VOLTH"}


def test_a_period_is_kept_without_drift(site):
    session, bursts = measured(site, measuring(1, "PERIO", period=1))
    bursts.down(1)
    reports = [next_report(session) for _ in range(2)]
    assert [(each.sequence, each.triggers) for each in reports] == [(0, {"PERIO"}), (1, {"PERIO"})]
    assert sum(each.volume[1] for each in reports) == 1000
    assert reports[0].end == reports[1].start


def test_the_number_of_reports_is_limited(site):
    session, bursts = measured(site, measuring(1, "VOLTH", threshold(1000), number(182, 1, 2)))
    bursts.down(1)
    next_report(session)
    bursts.down(3)
    assert not requests_so_far(session)
    session.modify(measuring(1, "VOLTH", number(182, 1, 2), update=True))
    bursts.down(1)
    assert next_report(session).volume == (0, 1000)


def test_an_inactive_urr_measures_nothing(site):
    session, bursts = measured(site, measuring(1, "", quota(3000)))
    bursts.down(1)
    session.modify(measuring(1, information=INAM | MNOP, update=True))
    assert len(bursts.down(5)) == 5
    session.modify(measuring(1, update=True))
    assert len(bursts.down(5)) == 2
    assert next_report(session).packets == (0, 3)


def test_a_time_quota_runs_from_the_first_packet(site):
    session, bursts = measured(site, measuring(1, "TIMQU", method=DURATION | VOLUME, time_quota=1))
    at_once, _ = measured(site, measuring(1, "TIMTH", method=DURATION, information=ISTM,
                                          time_threshold=1))
    report = next_report(at_once)
    assert report.triggers == {"TIMTH"} and report.duration >= 1
    assert bursts.down(1)
    report = next_report(session)
    assert (report.triggers, report.duration, report.volume) == ({"TIMQU"}, 1, (0, 1000))
    assert not bursts.down(1)
    session.modify(measuring(1, "TIMQU", time_quota=100, update=True))
    assert bursts.down(1)


@pytest.mark.parametrize("trigger, timer", [("QUHTI", "holding_time"), ("QUVTI", "validity_time")])
def test_a_quota_is_given_back_in_time(site, trigger, timer):
    session, bursts = measured(site, measuring(1, trigger, quota(10 ** 6), **{timer: 1}))
    assert next_report(session).triggers == {trigger}
    assert not bursts.down(1)
    session.modify(measuring(1, trigger, **{timer: 100}, update=True))
    assert not bursts.down(1)
    session.modify(measuring(1, trigger, quota(10 ** 6), update=True))
    assert bursts.down(1)


def test_traffic_starts_stops_and_starts_again(site):
    session, bursts = measured(site, measuring(1, "START STOPT", method=DURATION | VOLUME,
                                               idle_time=1))
    assert not requests_so_far(session)
    bursts.down(1)
    assert next_report(session).triggers == {"START"}
    report = next_report(session)
    assert (report.triggers, report.duration, report.volume) == ({"STOPT"}, 1, (0, 1000))
    bursts.up(1)
    assert next_report(session).triggers == {"START"}


@pytest.mark.parametrize("limit", [drop_threshold(packets=3), drop_threshold(octets=2500)],
                         ids=["packets", "octets"])
def test_dropped_downlink_is_reported(site, limit):
    session, bursts = measured(site, measuring(1, "DROTH", limit))
    session.modify(far(1, action=DROP, update=True), far(2, action=DROP, update=True))
    bursts.up(5), bursts.down(2)
    assert not requests_so_far(session)
    bursts.down(1)
    report = next_report(session)
    assert (report.triggers, report.volume) == ({"DROTH"}, (0, 0))


def test_linked_urrs_are_reported_together(site):
    session, bursts = measured(site, measuring(1, "VOLTH LIUSA", threshold(2000), linked=3),
                               measuring(2, "LIUSA", linked=1), measuring(3, "LIUSA", linked=2),
                               measuring(4, linked=1), urrs=[1, 2, 3, 4])
    bursts.down(2)
    assert [(each.urr, each.triggers, each.volume) for each in next_reports(session)] == [
        (1, {"VOLTH"}, (0, 2000)), (2, {"LIUSA"}, (0, 2000)), (3, {"LIUSA"}, (0, 2000))]
    assert [each.urr for each in reports_in(session.modify(query(2)))] == [2, 3, 1]


def test_a_monitoring_time_splits_the_usage_and_brings_new_limits(site):
    session, bursts = measured(site, measuring(1, "VOLTH", threshold(10 ** 6)))
    bursts.down(3)
    at = int(time.time()) + NTP_OFFSET + 1
    session.modify(measuring(1, "VOLTH", threshold(2000, kind=34), monitoring_time=at, update=True))
    before, after = next_reports(session)
    assert [(each.triggers, each.information, each.volume) for each in (before, after)] == [
        ({"MONIT"}, BEF, (0, 3000)), ({"MONIT"}, AFT, (0, 0))]
    assert at <= before.end == after.start
    bursts.down(2)
    assert next_report(session).triggers == {"VOLTH"}


def test_an_end_marker_is_reported_with_the_usage(site):
    session, bursts = measured(site, measuring(1, "REEMR"))
    bursts.up(2)
    site.gnb.send_octets(end_marker(session.teid()))
    report = next_report(session)
    assert (report.triggers, report.volume) == ({"EMRRE"}, (2000, 0))


def test_a_report_is_repeated_beyond_n1_until_it_is_answered(lab):
    site = Site(lab).start(n4={"response_timeout": "300ms", "retries": 1})
    session, bursts = measured(site, measuring(1, "VOLTH", threshold(1)))
    bursts.down(1)
    copies = [next_request(session) for _ in range(4)]
    assert len({each.octets for each in copies}) == 1
    accept(session, copies[0])


def test_inactivity_is_reported_once_for_a_session_and_each_time_for_a_urr(site):
    session, bursts = measured(site, measuring(1, "UPINT", inactivity_timer=1), number(117, 1))
    accept(session, next_request(session, UPIR))
    for _ in range(2):
        assert next_report(session).triggers == {"UPINT"}
        bursts.down(1)
    assert not requests_so_far(session, UPIR)
    active = time.monotonic()
    bursts.up(1)
    session.modify(number(117, 1))
    accept(session, next_request(session, UPIR))
    assert time.monotonic() - active > 0.9


@pytest.mark.parametrize("rule, offending", [
    (measuring(1, "ENVCL"), 37), (measuring(1, "", number(149, 5)), 149),
    (measuring(1, "", ie(115, b"\0\0\0\0\x05")), 115), (measuring(1, information=0x20), 100)])
def test_what_cannot_be_measured_is_refused(site, rule, offending):
    response = site.session().try_modify(rule)
    assert (response.cause, response.offending_ie, response.failed_rule) == (
        Cause.NOT_SUPPORTED, offending, ("urr", 1))
