"""Links that vanish, tables and rings that fill up, and more requests than can be served."""

import collections

from lab.bursts import Bursts, attach
from lab.gtpu import g_pdu
from lab.packets import SERVER, udp
from lab.rules import ACCESS, BUFF, CORE, choose, encode, f_teid, far, plain_session, uplink
from lab.smf import DELETION, ESTABLISHMENT, HEARTBEAT, MODIFICATION, Cause, message
from lab.topology import Site, new_ue
from lab.usage import measuring, next_report, threshold, usage_of
from lab.waiting import eventually


def test_a_link_that_is_deleted_and_made_again(lab):
    site = Site(lab).start(networks={"ims": {"gateways": "198.18.6.2"}})
    session, other = site.session(measuring(1)), site.session(instance="ims")
    session.modify(attach(1, 2, qers=[1], urrs=[1]))
    site.dn.expect(site.send_up(session, size=100))
    site.ip("link del n6")
    eventually(lambda: "n6 is gone" in str(site.upf.ask("doctor", status=None)))
    assert session.exists()

    site.dn = lab.data_network(site.upf, "n6", 6)
    site.ip("route add default via 198.18.6.2")
    eventually(lambda: site.upf.log.count("ready:") == 2)
    assert usage_of(session).volume == (100, 0)
    for each in (session, other):
        eventually(lambda: site.dn.poll(site.send_up(each)) or site.dn.wire.inbox.poll(
            lambda frame: b"<mark" in frame))
        site.check_forwarding(each)


def test_a_flap_does_not_cost_a_network_its_gateway(lab):
    site = Site(lab).start(networks={"ims": {"gateways": "198.18.6.2"}})
    session = site.session(instance="ims")
    for _ in range(3):
        site.ip("link set n6 down", "link set n6 up")
    eventually(lambda: site.send_up(session) and site.dn.wire.inbox.poll(lambda f: b"<mark" in f))
    site.check_forwarding(session)


def test_full_maps_refuse_whole_sessions_until_there_is_room(lab):
    site = Site(lab).start(max_rules=1024)
    rules = [uplink(number, choose()) for number in range(1, 211)] + [far(1, CORE)]
    kept, large = site.session(), [site.smf.establish(rules) for _ in range(4)]
    tables = site.upf.ask()["tables"]
    assert site.smf.try_establish(rules).cause == Cause.NO_RESOURCES
    assert "raise 'max_rules'" in site.upf.log
    assert site.upf.ask()["tables"]["keys"] == tables["keys"]
    site.check_forwarding(kept)
    for session in large:
        session.delete()
    eventually(lambda: site.smf.try_establish(rules).cause == Cause.ACCEPTED)


def test_a_full_ring_drops_and_counts_what_needs_the_agent(lab):
    site = Site(lab, n3_mtu=3100, n6_mtu=3000).start(
        buffering={"packets_per_session": 10_000}, slow_path={"packets_per_second": 1_000_000})
    idle, busy = site.session(), site.session(teid=101)
    idle.modify(far(2, action=BUFF, update=True))
    frame = bytes(site.dn.frame(udp(SERVER[4], idle.ue[4], 3000)))
    with site.upf.paused():
        for _ in range(4000):
            site.dn.wire.send(frame)
        site.check_forwarding(busy, flow=(101, 9))
    (reason, dropped), = site.upf.drops().items()
    assert reason == "slow_path_full"
    eventually(lambda: site.upf.ask()["buffered"]["packets"] == 4000 - dropped)
    idle.modify(far(2, ACCESS, site.gnb.tunnel(100), update=True))
    eventually(lambda: len(site.gnb.inbox.peek()) == 4000 - dropped)
    assert Bursts(site, idle).down(1)


def test_a_threshold_is_reported_although_the_ring_of_alarms_is_full(lab):
    site = Site(lab).start()
    first_teid, each, ring_holds = 1000, 500, (1 << 20) // 40
    # Scapy would take a minute over so many rules, so one PDR's octets are the pattern for all.
    pattern = encode(uplink(0x7777, f_teid(0x66666666, site.gnb.upf_address), urrs=[1]))
    teids = range(first_teid, first_teid + ring_holds + each)
    for start in range(0, len(teids), each):
        site.smf.establish(
            [pattern.replace(b"\x77\x77", number.to_bytes(2, "big"))
             .replace(b"\x66" * 4, teid.to_bytes(4, "big"))
             for number, teid in enumerate(teids[start:start + each], 1)],
            far(1, CORE), measuring(1, "VOLTH", threshold(1)))
    last = site.session(measuring(1, "VOLTH", threshold(1)))
    last.modify(attach(1, 2, qers=[1], urrs=[1]))
    octets = g_pdu(0, udp("198.19.0.1", SERVER[4]))
    with site.upf.paused():
        for teid in teids:
            site.gnb.send_octets(octets[:4] + teid.to_bytes(4, "big") + octets[8:])
            if teid % 100 == 0:  # a veth holds few frames
                site.gnb.inbox.drain(), site.dn.wire.inbox.drain()
        site.gnb.expect(site.send_down(last))
    assert next_report(last).triggers == {"VOLTH"}
    assert "looking at every session" in site.upf.log


def test_overload_gets_the_congestion_cause_and_heartbeats_come_first(lab):
    site = Site(lab).start()
    # Each takes milliseconds, since the whole session is compiled again.
    large = site.smf.establish([uplink(n, choose()) for n in range(1, 1001)], far(1, CORE))
    first = large.modification(far(1, CORE, update=True), sequence=0)
    with site.upf.paused():
        for sequence in range(1 << 20, (1 << 20) + 5000):
            site.smf.send(first[:12] + sequence.to_bytes(3, "big") + first[15:])
        site.smf.send(message(HEARTBEAT, site.smf.recovery()))

    def responses():
        return [each for each in site.smf.inbox.peek() if each.type != HEARTBEAT]

    eventually(lambda: len(responses()) == 5001)
    assert [each.type for each in responses()].index(HEARTBEAT + 1) < 100
    causes = collections.Counter(each.body[4] for each in responses()
                                 if each.type == MODIFICATION + 1)
    assert set(causes) == {Cause.ACCEPTED, Cause.CONGESTION}
    assert site.upf.log.count("faster than they can be served") < 50
    site.lab.clear()
    response = site.smf.try_establish(plain_session(new_ue().values(), site.gnb.tunnel(1)))
    assert (response.type, response.cause) == (ESTABLISHMENT + 1, Cause.ACCEPTED)


def test_requests_beyond_the_backlog_are_refused_at_once(lab):
    site = Site(lab).start()
    backlog, first, follow_on = 16384, 1 << 20, 0x04
    octets = bytes(message(DELETION, seid=1, sequence=0))
    sequences = range(first, first + backlog + 100)
    with site.upf.paused():
        for start in range(0, len(sequences), 2000):
            *others, last = (octets[:12] + each.to_bytes(3, "big") + octets[15:]
                             for each in sequences[start:start + 2000])
            others = [bytes([each[0] | follow_on]) + each[1:] for each in others]
            site.smf.send(encode(others, last))

    def responses():
        return [each for each in site.smf.inbox.peek() if each.type == DELETION + 1]

    eventually(lambda: len(responses()) == len(sequences))
    assert [(each.sequence, each.cause) for each in responses()[:100]] == [
        (each, Cause.CONGESTION) for each in sequences[backlog:]]
    assert responses()[100].sequence == first
