"""An agent that is killed, upgraded or reloaded loses nothing."""

import concurrent.futures
import json
import os
import random
import signal
import threading
import time

import pytest

from lab.agent import BIN
from lab.bursts import Bursts, attach
from lab.frames import ETHERNET
from lab.group_rules import N19
from lab.groups import Member, check_broadcasts, check_unicasts
from lab.rules import (ACCESS, CORE, INTERNAL, far, network, pdi, pdr, plain_session, remove,
                       ue_destination)
from lab.smf import Cause, Session
from lab.steady import Ledger, SteadyTraffic
from lab.topology import Site, new_ue
from lab.usage import accept, measuring, next_report, next_request, quota, threshold, usage_of

KILLS = int(os.environ.get("WEFT_KILLS", 8))
RELAID = BIN.parent / "tests/weftd-relaid"


@pytest.fixture
def site(lab):
    return Site(lab).start(max_sessions=4096)


def time_stamp(site):
    return site.smf.heartbeat().one(96).timestamp


def churn(site, ending):
    """Returns the downlink TEID that each remaining session was last acknowledged to have."""
    chance, alive = random.Random(1), {}
    while not ending.is_set():
        alive[site.session(measuring(1))] = 100
        session = chance.choice(list(alive))
        alive[session] += 1
        session.modify(far(2, ACCESS, site.gnb.tunnel(alive[session]), update=True),
                       attach(1, 2, qers=[1], urrs=[1]))
        if len(alive) > 20:
            session = chance.choice(list(alive))
            session.delete()
            del alive[session]
    return alive


def test_kills_at_random_moments_under_traffic_and_churn(site):
    """Some of them come while the agent is still starting."""
    chance, ending, ledger = random.Random(KILLS), threading.Event(), Ledger(site)
    stamp, sessions = time_stamp(site), [ledger.session() for _ in range(3)]
    site.smf.repeats_requests = True
    with SteadyTraffic(site, sessions, pause=0.005) as traffic, \
            concurrent.futures.ThreadPoolExecutor(1) as pool:
        churning = pool.submit(churn, site, ending)
        try:
            began = time.monotonic()
            site.upf.restart()
            start_up = time.monotonic() - began
            for _ in range(KILLS - 1):
                time.sleep(chance.uniform(0, 2.5 * start_up))
                assert site.upf.is_running(), site.upf.log
                site.upf.relaunch()
            site.upf.await_log("ready:")
        finally:
            ending.set()
        alive = churning.result()
    assert time_stamp(site) == stamp
    assert {each["id"] for each in site.upf.ask("sessions")["sessions"]} == {
        hex(each.seid) for each in [*sessions, *alive]}
    for session, teid in alive.items():
        site.check_forwarding(session, flow=(teid, 9))
    assert [ledger.close(each) for each in sessions] == [traffic.volume] * 3


def account_members(site):
    account = site.upf.namespace.run("bpftool", "-j", "map", "lookup", "pinned",
                                     site.upf.pin_dir / "weft_accounts_0", "key", *"1000")
    return list(json.loads(account)["formatted"]["value"])


@pytest.mark.parametrize("change", ["none", "capacity", "layout"])
def test_an_upgrade_under_traffic(site, change):
    ledger, layout = Ledger(site), account_members(site)
    sessions = [ledger.session() for _ in range(3)]
    options = {"none": {}, "capacity": {"config": site.config(max_sessions=100_000)},
               "layout": {"program": RELAID}}[change]
    with SteadyTraffic(site, sessions) as traffic:
        site.upf.restart(signal.SIGTERM, **options)
        traffic.go_on()
        assert (account_members(site) != layout) == (change == "layout")
        site.upf.restart(signal.SIGTERM, program=None)
        traffic.go_on()
    assert len(os.listdir(site.upf.pin_dir / "generations")) == 1
    assert [ledger.close(each) for each in sessions] == [traffic.volume] * 3


def test_sessions_that_do_not_fit_keep_their_datapath(site):
    sessions = [site.session() for _ in range(3)]
    site.upf.stop()
    line = site.upf.refusal(config=site.config(max_sessions=2))
    assert "3 stored sessions do not fit" in line and "--detach" in line
    site.check_forwarding(sessions[2])
    site.upf.start(config=site.config())
    assert all(each.exists() for each in sessions)


def test_a_session_that_no_longer_compiles_keeps_its_datapath(site):
    over_ipv6 = site.session(gnb=site.gnbs[6])
    plain = site.session()
    site.upf.stop()
    only_ipv4 = {"interface": "n3", "addresses": ["198.18.3.1"]}
    line = site.upf.refusal(config=site.config(n3=only_ipv4))
    assert "2 stored sessions do not fit" in line and "its peer's family" in line
    assert f"session {over_ipv6.seid:#x}" in line
    site.check_forwarding(plain)
    site.upf.start(config=site.config())
    assert plain.exists() and over_ipv6.exists()


def test_a_repeated_request_is_applied_once(site):
    request = site.smf.establishment(plain_session(new_ue().values(), site.gnb.tunnel(100)))
    response = site.smf.exchange(request).accepted()
    site.upf.restart()
    assert site.smf.exchange(request).octets == response.octets
    assert site.upf.ask()["sessions"] == 1
    assert Session(site.smf, response).exists()


def test_an_unanswered_report_is_repeated_and_a_quota_goes_on(site):
    session = site.session(measuring(1, "VOLTH VOLQU", threshold(2000), quota(5000)))
    session.modify(attach(2, qers=[1], urrs=[1]))
    bursts = Bursts(site, session)
    bursts.down(2)
    report = next_request(session)
    site.upf.stop(signal.SIGKILL)
    assert len(bursts.down(1)) == 1
    site.upf.restart()
    assert accept(session, next_request(session)).octets == report.octets
    with site.upf.paused():
        assert len(bursts.down(5)) == 2
    report = next_report(session)
    assert (report.sequence, report.volume) == (1, (0, 3000))
    site.upf.restart()
    assert not bursts.down(1) and usage_of(session).volume == (0, 0)


def test_groups_replicate_and_learn_without_an_agent(site):
    members = [Member(site, ETHERNET).join("red") for _ in range(3)]
    members[0].send(members[0].broadcast())
    members[1].expect(members[0].send(members[0].broadcast()))
    site.upf.stop(signal.SIGKILL)
    check_broadcasts(members)
    site.upf.restart()
    group, = site.upf.ask("groups")["groups"]
    assert {mac["mac"] for each in group["members"] for mac in each["macs"]} == {
        each.address for each in members}
    check_unicasts(members)


def test_the_amendments_of_a_large_session_are_kept(site):
    def route(number, address):
        return pdr(number, pdi(INTERNAL, network("red"), ue_destination(address)), far=1,
                   precedence=number)

    sender = Member(site, 4).join("red")
    group = site.smf.establish([route(n, f"198.19.9.{n}") for n in range(1, 200)],
                               far(1, CORE, site.gnb.tunnel(77), N19))
    group.modify(remove("pdr", 5))
    group.modify(route(300, "198.19.8.1"))
    for _ in range(2):
        site.upf.restart()
        assert site.gnb.expect(sender.send(sender.to("198.19.8.1"))).teid == 77
        with site.upf.dropping(no_session=1):
            sender.send(sender.to("198.19.9.5"))


def test_a_reload_takes_what_it_can_and_a_bad_file_nothing(site):
    session = site.session()
    allowed = site.config(n4={"allowed_smfs": "198.18.4.2"}, max_sessions=9)
    assert "old values until weftd is restarted: max_sessions" in site.upf.reload(allowed)
    site.smfs[6].send(site.smfs[6].establishment())
    site.upf.await_log("not in 'n4: allowed_smfs'")
    log = site.upf.reload("n4: 198.18.4.1\nlog_levle: debug\n")
    assert "stays as it was" in log and "weft.yaml:2" in log and "'log_level'" in log
    assert session.exists() and not site.smfs[6].inbox.peek()
    site.upf.reload(site.config(max_sessions=4096))
    assert site.smfs[6].try_establish().cause == Cause.NO_ASSOCIATION
