"""Faulty PFCP messages (TS 29.244 7.6), and that a rejected request changes nothing."""

import random

import pytest
from scapy.contrib.pfcp import IE_FAR_Id, IE_PDR_Id

from lab import smf as pfcp
from lab.group_rules import duplicate_to
from lab.packets import SERVER, udp
from lab.rules import (ACCESS, CORE, DROP, DUPL, FORW, bar, choose, downlink, encode, f_seid,
                       f_teid, far, ie, pdi, pdr, plain_session, qer, remove, rule, sdf, tunnel,
                       ue_destination, uplink, urr)
from lab.smf import Cause, Session, message
from lab.topology import new_ue

MINIMAL = [uplink(1, choose()), far(1, CORE)]

MISSING, CONDITIONAL = Cause.MANDATORY_IE_MISSING, Cause.CONDITIONAL_IE_MISSING
LENGTH, INCORRECT = Cause.INVALID_LENGTH, Cause.MANDATORY_IE_INCORRECT
FAILED, UNSUPPORTED = Cause.RULE_FAILURE, Cause.NOT_SUPPORTED

# What to add to a good request: the IE, then the cause, the Offending IE and the Failed Rule ID.
FAULTS = {
    "no_pdr_id": (ie(1, pdi(ACCESS), IE_FAR_Id(id=1)), MISSING, 56, None),
    "no_pdi": (pdr(7, far=1), MISSING, 2, None),
    "no_source_interface": (pdr(7, ie(2, choose()), far=1), MISSING, 20, None),
    "no_far_id": (ie(3, ie(44, b"\x01")), MISSING, 108, None),
    "no_apply_action": (far(7, CORE, action=None), MISSING, 44, None),
    "no_destination": (far(7, None, tunnel(1, "198.18.3.2")), MISSING, 42, None),
    "no_gate_status": (rule("qer", 7), MISSING, 25, None),
    "no_measurement_method": (rule("urr", 7, ie(37, b"\0\0")), MISSING, 62, None),
    "no_reporting_triggers": (rule("urr", 7, ie(62, b"\x02")), MISSING, 37, None),
    "no_bar_id": (ie(85, ie(46, b"\x01")), MISSING, 88, None),
    "pdr_without_far": (uplink(7, choose(), far=None), CONDITIONAL, 108, None),
    "short_pdr_id": (ie(1, ie(56, b"\x07"), pdi(ACCESS)), LENGTH, 56, None),
    "short_f_teid": (uplink(7, ie(21, b"\x01\0\0\0\x01")), LENGTH, 21, None),
    "short_outer_header": (far(7, ACCESS, ie(84, b"\x01\0\0\0\0\x01")), LENGTH, 84, None),
    "overruns_its_group": (ie(1, IE_PDR_Id(id=7), b"\0\x1d\0\x09\0"), LENGTH, 29, None),
    "overruns_the_message": (b"\0\x03\x01\0", LENGTH, 3, None),
    "reserved_source": (pdr(7, ie(2, ie(20, b"\x0f")), far=1), INCORRECT, 20, None),
    "two_actions": (far(7, CORE, action=DROP | FORW), INCORRECT, 44, None),
    "no_action": (far(7, CORE, action=0), INCORRECT, 44, None),
    "teid_zero": (uplink(7, f_teid(0, "198.18.3.1")), INCORRECT, 21, None),
    "bad_filter": (uplink(7, choose(), sdf("permit out ip from here")), INCORRECT, 23, None),
    "forwarding_policy": (far(7, CORE, ie(41, b"\x01x")), Cause.INVALID_FORWARDING_POLICY, 41,
                          None),
    "unknown_far": (uplink(7, choose(), far=99), FAILED, None, ("pdr", 7)),
    "unknown_qer": (uplink(7, choose(), qers=[99]), FAILED, None, ("pdr", 7)),
    "unknown_urr": (uplink(7, choose(), urrs=[99]), FAILED, None, ("pdr", 7)),
    "unknown_bar": (far(7, CORE, bar=99), FAILED, None, ("far", 7)),
    "unknown_filter": (uplink(7, choose(), sdf(filter_id=99)), FAILED, None, ("pdr", 7)),
    "two_qers_with_one_id": ([qer(7, flow=1), qer(7, flow=2)], FAILED, None, ("qer", 7)),
    "two_urrs_with_one_id": ([urr(7), urr(7, method=1)], FAILED, None, ("urr", 7)),
    "two_bars_with_one_id": ([bar(7), bar(7, ie(46, b"\x01"))], FAILED, None, ("bar", 7)),
    "redirection": (far(7, CORE, ie(38, b"\x02\0\x01x")), UNSUPPORTED, 38, ("far", 7)),
    "uplink_duplication": ([uplink(7, choose(), far=7), far(7, CORE, action=FORW | DUPL, ies=[
        duplicate_to(tunnel(5, "198.18.3.2"))])], FAILED, None, ("pdr", 7)),
    "application_id": (uplink(7, choose(), ie(24, b"app")), FAILED, 24, ("pdr", 7)),
}


def verdict(response):
    return [response.cause, response.offending_ie, response.failed_rule]


@pytest.mark.parametrize("name", FAULTS)
def test_a_faulty_establishment_creates_nothing(site, name):
    fault, *expected = FAULTS[name]
    response = site.smf.try_establish(uplink(1, f_teid(77, site.gnb.upf_address)), far(1, CORE),
                                      fault, cp_seid=5)
    assert verdict(response) == expected
    assert response.seid == 5 and response.one(60) and not response.one(57)
    with site.upf.dropping(unknown_teid=1):
        site.gnb.send(77, udp(new_ue()[4], SERVER[4]))


@pytest.mark.parametrize("name", FAULTS)
def test_a_faulty_modification_changes_nothing(site, name):
    fault, *expected = FAULTS[name]
    session = site.session()
    response = session.try_modify(
        f_seid(session.cp_seid + 1, site.smf.address), uplink(8, choose()),
        far(2, None, site.gnb.tunnel(666), update=True), qer(1, flow=6, update=True), fault)
    assert verdict(response) == expected
    assert response.seid == session.cp_seid and not response.f_teids
    site.check_forwarding(session)
    assert session.modify().seid == session.cp_seid
    site.check_forwarding(session)


@pytest.mark.parametrize("missing", [60, 57, 1, 3])
def test_an_establishment_lacks_a_mandatory_ie(site, missing):
    ies = {60: site.smf.node_id, 57: f_seid(5, site.smf.address), 1: MINIMAL[0], 3: MINIMAL[1]}
    del ies[missing]
    response = site.smf.request(pfcp.ESTABLISHMENT, *ies.values(), seid=0)
    assert verdict(response) == [MISSING, missing, None]
    assert response.seid == (0 if missing == 57 else 5)


@pytest.mark.parametrize("kind", [pfcp.SETUP, pfcp.UPDATE, pfcp.RELEASE])
@pytest.mark.parametrize("node_id, cause", [(None, MISSING), (ie(60, b"\0\1"), LENGTH),
                                            (ie(60, b"\x07abcd"), INCORRECT)])
def test_a_faulty_node_id(site, kind, node_id, cause):
    assert verdict(site.smf.request(kind, node_id, site.smf.recovery())) == [cause, 60, None]


@pytest.mark.parametrize("kind", [pfcp.MODIFICATION, pfcp.DELETION])
def test_an_unknown_session(site, kind):
    response = site.smf.request(kind, seid=0x1234)
    assert (response.cause, response.seid) == (Cause.SESSION_NOT_FOUND, 0)


@pytest.mark.parametrize("length", [8, 13, 500])
def test_a_wrong_message_length(site, length):
    session = site.session()
    response = site.smf.request(pfcp.DELETION, seid=session.seid, length=length)
    assert (response.cause, response.seid) == (LENGTH, session.cp_seid)
    assert session.exists()


@pytest.mark.parametrize("pfcp_version", [0, 2, 7])
def test_another_version(site, outer, pfcp_version):
    response = site.smfs[outer].exchange(message(pfcp.HEARTBEAT, version=pfcp_version))
    assert (response.type, response.octets[0], len(response.octets)) == (
        pfcp.VERSION_NOT_SUPPORTED, 0x20, 8)


@pytest.mark.parametrize("octets", [
    b"", message(pfcp.HEARTBEAT)[:7], message(pfcp.DELETION, seid=1)[:15], message(99),
    message(pfcp.HEARTBEAT + 1), message(pfcp.REPORT, seid=1), message(pfcp.REPORT + 1, seid=1),
    message(pfcp.VERSION_NOT_SUPPORTED, version=2)], ids=bytes.hex)
def test_what_is_discarded_in_silence(site, octets):
    site.smf.send(octets)
    site.smf.heartbeat()
    assert [each for each in site.smf.inbox.peek() if each.type != pfcp.HEARTBEAT] == []


def test_a_faulty_heartbeat_is_answered(site):
    assert site.smf.request(pfcp.HEARTBEAT).one(96)


def test_an_unsupported_procedure(site):
    assert site.smf.request(pfcp.SET_DELETION, site.smf.node_id).cause == UNSUPPORTED


def test_unknown_repeated_and_extended_ies_are_ignored(site):
    unknown = [ie(32000, b"new"), ie(40000, b"\x00\x09vendor")]
    ue = new_ue()
    session = site.smf.establish(
        unknown, ie(113), uplink(1, unknown, choose()), far(1, CORE, unknown),
        downlink(2, ie(93, bytes(ue_destination(ue[4]))[4:], b"later"), qers=[1]),
        far(2, ACCESS, site.gnb.tunnel(100), site.gnb.tunnel(666), ies=[ie(44, b"\x01")]),
        qer(1, flow=9))
    session.ue = ue
    site.check_forwarding(session)


@pytest.mark.parametrize("change", [qer(1, ie(157, b"\x01"), update=True), urr(1, ie(33, b"\x01"))],
                         ids=["averaging_window", "monitoring_time"])
def test_a_faulty_optional_ie_counts_as_absent(site, change):
    session = site.session()
    session.modify(change)
    site.check_forwarding(session)


def test_a_rule_in_use_cannot_be_removed(site):
    session = site.session()
    assert verdict(session.try_modify(remove("far", 2))) == [FAILED, None, ("pdr", 2)]
    site.check_forwarding(session)


def test_a_teid_of_another_session_is_refused_and_nothing_is_kept(site):
    holder, session, spare = site.session(), site.session(), new_ue()[4]
    response = session.try_modify(downlink(3, ue_destination(spare)), remove("pdr", 2),
                                  uplink(4, f_teid(holder.teid(), site.gnb.upf_address)))
    assert verdict(response) == [FAILED, None, ("pdr", 4)]
    stray = site.dn.send(udp(SERVER[4], spare))
    site.check_forwarding(session)
    site.check_forwarding(holder)
    assert not site.ran.poll(stray)


def test_garbled_requests_are_all_answered(site):
    chance, smf = random.Random(1), site.smf
    good = encode(plain_session(new_ue().values(), site.gnb.tunnel(1)), urr(1), bar(1),
                  uplink(3, choose(1), sdf("permit out 6 from 198.18.200.0/24 1-9 to assigned")))
    bystander, causes = site.session(), set()
    for _ in range(300):
        garbled = bytearray(good)
        garbled[chance.randrange(len(good))] = chance.randrange(256)
        response = smf.try_establish(garbled)
        causes.add(response.cause)
        if response.cause == Cause.ACCEPTED:
            Session(smf, response).delete()
    assert {Cause.ACCEPTED, LENGTH, MISSING} <= causes <= set(Cause)
    site.check_forwarding(bystander)
