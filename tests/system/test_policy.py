"""Addresses, applications and predefined rules, from the configuration and PFD Management."""

import ipaddress

import pytest

from lab.bursts import Bursts
from lab.packets import SERVER, udp
from lab.rules import (ACCESS, CORE, choose, downlink, far, ie, network, pdr, plain_session, qer,
                       remove, ue_destination, uplink, values)
from lab.smf import PFD_MANAGEMENT, Cause
from lab.topology import Site
from lab.usage import measuring, next_report, reports_in

PREDEFINED = 0x80000000
CHV4, CHV6, DESTINATION = 0x10, 0x20, 0x04
ALL_OCCUPIED = 79


@pytest.fixture(scope="module")
def shared_site(shared_lab):
    return Site(shared_lab).start(
        ue_pools={"Internet": ["198.19.200.0/30", "2001:db8:8100::/48"],
                  "gold": {"network": "corp", "prefixes": "198.19.201.0/24"},
                  "rest": {"network": "any", "prefixes": "198.19.202.0/24"}},
        applications={"Video": [f"permit out udp from any {port} to assigned"
                                for port in (4001, 4002)]},
        predefined={"fars": {1: {"action": "drop"}, 2: {"action": "forward"}},
                    "qers": {1: {"qfi": 5, "mbr": "10 Mbit/s"}, 2: {"gate": "closed"}},
                    "urrs": {1: {"volume_threshold": "2kB"}},
                    "rules": {"video": {"application": "video", "qers": 1, "urrs": 1},
                              "block": {"filters": "permit out udp from any 4003 to assigned",
                                        "far": 1}}})


def asking(site, name, flags=CHV4, *ies):
    return site.smf.try_establish(
        uplink(1, choose(), ie(93, bytes([flags])), *ies),
        downlink(2, network(name), ie(93, bytes([flags | DESTINATION]))),
        far(1, CORE, network(name)), far(2, ACCESS, site.gnb.tunnel(100)))


def allocated(response):
    """The addresses, which both PDRs must have been given."""
    first, second = (values(created, 93) for created in values(response.accepted().body, 8))
    assert first == second
    (flags, *_), octets = first[0], first[0][1:]
    return [str(ipaddress.ip_address(each))
            for each in (octets[:4] if flags & 2 else None, octets[-16:] if flags & 1 else None)
            if each]


def test_an_allocated_address_carries_traffic(site):
    assert site.smf.associate().value(43)[2] & 0x04
    response = asking(site, "internet", CHV4 | CHV6)
    for ue, server in zip(allocated(response), SERVER.values(), strict=True):
        ue += "1" if ue.endswith(":") else ""
        site.dn.expect(site.gnb.send(response.f_teids[1].TEID, udp(ue, server)))
        site.gnb.expect(site.dn.send(udp(server, ue)))


def test_a_pool_runs_out_and_fills_again(site):
    stated = site.smf.establish(plain_session(["198.19.200.1"], site.gnb.tunnel(1)))
    assert allocated(asking(site, "internet")) == ["198.19.200.2"]
    assert asking(site, "internet").cause == ALL_OCCUPIED
    stated.modify(remove("pdr", 1, 2))
    assert allocated(asking(site, "internet")) == ["198.19.200.1"]


@pytest.mark.parametrize("name, ies, subnet", [
    ("corp", [], 201), ("other", [], 202), ("internet", [ie(177, b"\0\x04Gold")], 201)])
def test_the_pool_is_chosen_by_name_or_network(site, name, ies, subnet):
    assert allocated(asking(site, name, CHV4, *ies))[0].startswith(f"198.19.{subnet}.")


def test_without_a_pool_the_request_is_refused(site):
    response = asking(site, "corp", CHV6)
    assert (response.cause, response.offending_ie) == (Cause.NOT_SUPPORTED, 93)


def qfis(bursts, *flows):
    return [next((each.qfi for each in bursts.down(1, flow=flow)), None) for flow in flows]


def for_application(name, **more):
    return [downlink(3, ie(24, name), precedence=1, qers=[3], **more), qer(3, flow=3)]


def pfds(name, *descriptions, flags=1):
    return ie(58, ie(24, name),
              [ie(59, ie(61, bytes([flags, 0]), len(each).to_bytes(2, "big"), each))
               for each in descriptions])


def test_a_configured_application_is_detected_and_reported(site):
    session = site.session(for_application(b"VIDEO", urrs=[1]), measuring(1, "START"))
    assert qfis(Bursts(site, session), 0, 1, 2) == [9, 3, 3]
    assert values(values(next_report(session).octets, 68)[0], 24) == [b"VIDEO"]


def test_pfds_reach_the_sessions_that_there_are(site):
    def provision(*ies):
        return site.smf.request(PFD_MANAGEMENT, *ies).cause

    refusal = site.session().try_modify(for_application(b"game"))
    assert (refusal.cause, refusal.failed_rule) == (Cause.RULE_FAILURE, ("pdr", 3))
    assert provision(pfds(b"game", b"permit out udp from any 4005 to assigned")) == Cause.ACCEPTED
    bursts = Bursts(site, site.session(for_application(b"game")))
    assert qfis(bursts, 5, 6) == [3, 9]
    other = pfds(b"game", b"permit out udp from any 4006 to assigned")
    assert provision(other, pfds(b"web", b"example.org", flags=4)) == Cause.NOT_SUPPORTED
    assert provision(other, pfds(b"web", b"deny all")) == Cause.MANDATORY_IE_INCORRECT
    assert qfis(bursts, 5, 6) == [3, 9]
    assert provision(other) == Cause.ACCEPTED
    assert qfis(bursts, 5, 6) == [9, 3]
    assert provision() == Cause.ACCEPTED
    assert qfis(bursts, 5, 6) == [9, 9]


def test_only_an_associated_smf_manages_pfds(site):
    assert site.smfs[6].request(PFD_MANAGEMENT).cause == Cause.NO_ASSOCIATION


def test_predefined_rules_are_activated_by_name(site):
    session = site.session()
    bursts, ue = Bursts(site, session), ue_destination(session.ue[4])
    session.modify(pdr(3, ie(2, ie(20, b"\x01"), ue), ie(106, b"Video"), far=2, precedence=1),
                   pdr(4, ie(2, ie(20, b"\x01"), ue), ie(106, b"block"), precedence=2))
    assert qfis(bursts, 0, 1, 2, 3) == [9, 5, 5, None]
    report = next_report(session)
    assert (report.urr, report.volume) == (PREDEFINED | 1, (0, 2000))
    session.modify(pdr(4, ie(107, b"block"), update=True))
    assert qfis(bursts, 0, 1, 3) == [9, 5, 9]
    report, = reports_in(session.modify(remove("pdr", 3)))
    assert (report.triggers, report.volume) == ({"TERMR"}, (0, 1000))
    refusal = session.try_modify(pdr(4, ie(106, b"unknown"), update=True))
    assert (refusal.cause, refusal.failed_rule) == (Cause.RULE_FAILURE, ("pdr", 4))


def test_predefined_rules_are_used_by_id(site):
    session = site.session()
    bursts = Bursts(site, session)
    session.modify(pdr(1, far=PREDEFINED | 2, update=True),
                   pdr(2, qers=[1, PREDEFINED | 2], update=True))
    assert bursts.up(1) and not bursts.down(1)
    session.modify(remove("qer", PREDEFINED | 2))
    assert bursts.down(1)
    refusal = session.try_modify(pdr(2, qers=[PREDEFINED | 9], update=True))
    assert refusal.cause == Cause.RULE_FAILURE
