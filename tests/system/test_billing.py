"""Whatever happens to a session, its reports add up to the octets that were delivered."""

from lab.bursts import attach, flow, remove_flow
from lab.rules import ACCESS, BUFF, downlink, far, remove, sndem, ue_destination
from lab.steady import Ledger, SteadyTraffic
from lab.topology import Site
from lab.usage import query


def test_through_modifications_a_handover_and_buffering_on_every_cpu(lab):
    site = Site(lab).start(buffering={"packets_per_session": 10_000})
    ledger = Ledger(site)
    sessions = [ledger.session() for _ in range(3)]
    with SteadyTraffic(site, sessions) as traffic:
        for teid in range(200, 203):
            for change in (
                    flow(3, urrs=[1]), query(1), remove_flow(3),
                    far(2, ACCESS, site.gnb.tunnel(teid), sndem(), update=True),
                    far(2, action=BUFF, update=True), query(1),
                    far(2, ACCESS, site.gnb.tunnel(teid + 10), update=True),
                    attach(2, qers=[1], urrs=[1])):
                for session in sessions:
                    ledger.enter(session.modify(change))
                traffic.go_on()
        for session in sessions:
            session.modify(remove("pdr", 2),
                           downlink(7, ue_destination(session.ue[4]), qers=[1], urrs=[1]))
        traffic.go_on()
    assert [ledger.close(each) for each in sessions] == [traffic.volume] * 3
