"""spread_cpus: one base station's tunnels are forwarded by several CPUs, each in its order."""

import json
import os

import pytest

from lab.gtpu import ECHO_REQUEST, ECHO_RESPONSE, g_pdu
from lab.groups import Member, check_broadcasts
from lab.packets import mark_of
from lab.steady import Ledger, SteadyTraffic
from lab.topology import Site

CPUS = sorted(os.sched_getaffinity(0))[:2]


@pytest.fixture(scope="module")
def shared_site(shared_lab):
    return Site(shared_lab).start(spread_cpus=CPUS)


def uplink_by_cpu(site):
    rows = json.loads(site.upf.namespace.run("bpftool", "-j", "map", "dump", "pinned",
                                             site.upf.pin_dir / "weft_totals"))
    return [rows[cpu]["formatted"]["value"]["ways"][0]["packets"] for cpu in CPUS]


def test_each_tunnel_keeps_one_cpu_and_its_order(site):
    used = set()
    for session in [site.session() for _ in range(24)]:
        before = uplink_by_cpu(site)
        marks = [mark_of(site.send_up(session)) for _ in range(10)]
        assert [mark_of(site.dn.wire.inbox.take(lambda f: b"<mark" in f)) for _ in marks] == marks
        counts = [now - then for now, then in zip(uplink_by_cpu(site), before)]
        used.add(counts.index(10))
    assert len(used) == len(CPUS)


def test_what_takes_no_shortcut_works_there_too(site, kind):
    check_broadcasts([Member(site, kind).join("red") for _ in range(3)])
    site.gnb.send_octets(g_pdu(0, b"", kind=ECHO_REQUEST, S=1))
    site.gnb.expect_type(ECHO_RESPONSE)


def test_a_restart_loses_no_packet_in_a_queue(lab):
    site = Site(lab).start(spread_cpus=CPUS)
    ledger = Ledger(site)
    sessions = [ledger.session() for _ in range(4)]
    with SteadyTraffic(site, sessions) as traffic:
        site.upf.restart()
        traffic.go_on()
    assert [ledger.close(each) for each in sessions] == [traffic.volume] * 4


def test_a_cpu_that_the_host_lacks_is_refused(lab):
    site = Site(lab)
    assert "CPU 60000" in site.upf.refusal(config=site.config(spread_cpus=[60000]))
