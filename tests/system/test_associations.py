"""PFCP between nodes (TS 29.244 6.2), and reliable delivery (6.4)."""

import time

import pytest
from scapy.contrib.pfcp import IE_Cause

from lab import smf as pfcp
from lab.rules import CORE, choose, f_seid, far, ie, labels, plain_session, uplink
from lab.smf import Cause, Session, message
from lab.topology import Site, new_ue
from lab.waiting import eventually

MINIMAL = [uplink(1, choose()), far(1, CORE)]
HASTY = {"heartbeat_interval": "100ms", "response_timeout": "100ms", "retries": 2}


@pytest.fixture(scope="module")
def shared_site(shared_lab):
    site = Site(shared_lab)
    site.control.namespace.ip("address add 198.18.4.3/24 dev to4",
                              "route replace 198.18.4.1 dev to4 src 198.18.4.2")
    return site.start()


@pytest.fixture
def stranger(site, lab):
    """A second SMF, which has no association."""
    smf = lab.smf(site.control.namespace, "198.18.4.3", site.smf.upf_address)
    yield smf
    smf.request(pfcp.RELEASE, smf.node_id)


def test_setup_response(site, outer):
    smf = site.smfs[outer]
    response = smf.associate()
    assert response.source == (smf.upf_address, pfcp.PORT)
    assert (response.one(60).ipv4 if outer == 4 else response.one(60).ipv6) == smf.upf_address
    assert response.one(43).FTUP
    assert abs(response.one(96).timestamp - 2208988800 - time.time()) < 600


def test_a_session_from_start_to_end(site, outer):
    smf = site.smfs[outer]
    smf.associate()
    session = site.session(smf=smf)
    own = session.response.one(57)
    assert (own.ipv4 if outer == 4 else own.ipv6) == smf.upf_address
    site.check_forwarding(session)
    assert session.modify().seid == session.delete().seid == session.cp_seid


def test_anyone_gets_the_same_time_stamp(site, stranger):
    stamps = {response.one(96).timestamp for response in (
        stranger.heartbeat(), site.smfs[6].heartbeat(), site.smf.associate(), site.smf.heartbeat())}
    assert len(stamps) == 1


def test_responses_go_to_the_port_that_asked(site, lab):
    smf = lab.smf(site.control.namespace, site.smf.address, site.smf.upf_address, port=40000)
    assert smf.heartbeat().source[1] == pfcp.PORT


def test_nothing_is_done_without_an_association(stranger):
    response = stranger.try_establish(MINIMAL, cp_seid=77)
    assert (response.cause, response.seid) == (Cause.NO_ASSOCIATION, 77)
    for kind in (pfcp.UPDATE, pfcp.RELEASE):
        assert stranger.request(kind, stranger.node_id).cause == Cause.NO_ASSOCIATION


def test_update_keeps_the_sessions(site):
    session = site.session()
    assert site.smf.request(pfcp.UPDATE, site.smf.node_id, ie(89, b"\x01")).accepted().one(60)
    site.check_forwarding(session)


def test_release_ends_only_that_smfs_sessions(site, stranger):
    stranger.associate()
    kept, ended = site.session(), site.session(smf=stranger)
    stranger.request(pfcp.RELEASE, stranger.node_id).accepted()
    assert stranger.try_establish(MINIMAL).cause == Cause.NO_ASSOCIATION
    with site.upf.dropping(unknown_teid=1):
        site.send_up(ended)
    site.check_forwarding(kept)


def test_a_session_belongs_to_its_smf(site, stranger):
    stranger.associate()
    session = site.session()
    for kind in (pfcp.MODIFICATION, pfcp.DELETION):
        response = stranger.request(kind, seid=session.seid)
        assert (response.cause, response.seid) == (Cause.SESSION_NOT_FOUND, 0)
    assert session.exists()


def test_an_address_is_taken_over_by_the_same_smf_only(site, stranger):
    stranger.associate()
    old = site.session()
    response = stranger.try_establish(plain_session(old.ue.values(), site.gnb.tunnel(300)))
    assert (response.cause, response.failed_rule) == (Cause.RULE_FAILURE, ("pdr", 2))
    site.check_forwarding(old)
    new = site.session(ue=old.ue, teid=200)
    site.check_forwarding(new, flow=(200, 9))
    old.delete()
    site.check_forwarding(new, flow=(200, 9))


def test_a_new_setup_ends_the_sessions(site):
    session = site.session()
    assert not site.smf.associate().one(184)
    assert not session.exists()


def test_retention_keeps_all_sessions(site):
    session = site.session()
    assert site.smf.associate(ie(183)).value(184)[0] & 1
    site.check_forwarding(session)


def test_retention_keeps_the_sessions_of_the_named_entities(site):
    smf, ended = site.smf, site.session()
    kept = Session(smf, smf.request(pfcp.ESTABLISHMENT, smf.node_id, f_seid(5, "198.18.4.9"),
                                    MINIMAL, seid=0).accepted())
    smf.associate(ie(183, ie(185, b"\x02", bytes([198, 18, 4, 9]))))
    assert kept.exists() and not ended.exists()


def test_a_rejected_setup_keeps_the_sessions(site):
    session = site.session()
    response = site.smf.request(pfcp.SETUP, site.smf.node_id)
    assert (response.cause, response.offending_ie) == (Cause.MANDATORY_IE_MISSING, 96)
    assert session.exists()


def test_a_restart_shows_in_a_heartbeat_request(site, stranger):
    stranger.associate()
    kept, session = site.session(), site.session(smf=stranger)
    stranger.heartbeat()
    stranger.time_stamp -= 1  # a heartbeat that was delayed
    stranger.heartbeat()
    assert session.exists()
    stranger.time_stamp += 2
    stranger.heartbeat()
    assert kept.exists() and not session.exists()


def test_the_time_stamp_in_a_setup_is_ignored(site, stranger):
    stranger.request(pfcp.SETUP, stranger.node_id,
                     ie(96, (stranger.time_stamp - 5).to_bytes(4, "big"))).accepted()
    session = site.session(smf=stranger)
    stranger.heartbeat()
    assert session.exists()


def test_oai_s_clock_in_a_heartbeat_request_is_no_restart(site, stranger):
    stranger.associate()
    session = site.session(smf=stranger)

    def heartbeat_after(seconds):
        stranger.request(pfcp.HEARTBEAT, ie(96, (stranger.time_stamp + seconds).to_bytes(4, "big")))

    for seconds in (10, 20, 30):
        heartbeat_after(seconds)
        stranger.expect(pfcp.HEARTBEAT)
        assert session.exists()
    stranger.time_stamp += 35
    heartbeat_after(10)
    eventually(lambda: not session.exists(), "the response to show the restart")


def test_a_retransmitted_request_gets_the_stored_response(site):
    smf = site.smf
    request = smf.establishment(plain_session(new_ue().values(), site.gnb.tunnel(1)))
    response = smf.exchange(request).accepted()
    assert smf.exchange(request).octets == response.octets
    session = Session(smf, response)
    request = session.modification(uplink(3, choose()))
    assert smf.exchange(request).accepted().octets == smf.exchange(request).octets


def test_a_retransmitted_setup_keeps_the_sessions_since(site):
    request = message(pfcp.SETUP, site.smf.node_id, site.smf.recovery())
    site.smf.exchange(request).accepted()
    session = site.session()
    site.smf.exchange(request).accepted()
    assert session.exists()


def test_responses_are_stored_for_each_peer_and_request(site, stranger):
    stranger.associate()
    sessions = [smf.establish(MINIMAL, sequence=0xffffff) for smf in (site.smf, stranger, site.smf)]
    assert len({session.seid for session in sessions}) == 3


def test_a_restarted_smf_gets_no_response_from_its_last_life(site):
    request = site.smf.establishment(MINIMAL)
    site.smf.exchange(request).accepted()
    site.smf.associate()
    assert Session(site.smf, site.smf.exchange(request)).exists()


def test_bundled_messages_are_all_answered(site):
    first, second = (site.session().modification(spare_b4=follows) for follows in (1, 0))
    site.smf.send(first + second)
    assert site.smf.response_to(first).accepted() and site.smf.response_to(second).accepted()


def test_the_upf_sends_heartbeats_and_notices_a_restart(lab, outer):
    site = Site(lab).start(n4={"heartbeat_interval": "100ms"})
    smf = site.smfs[outer]
    stamp = smf.associate().one(96).timestamp
    session = site.session(smf=smf)
    beats = [smf.expect(pfcp.HEARTBEAT) for _ in range(3)]
    assert {beat.one(96).timestamp for beat in beats} == {stamp}
    assert len({beat.sequence for beat in beats}) > 1
    assert session.exists()
    smf.time_stamp += 1
    eventually(lambda: not session.exists(), "the session to end")


def test_requests_are_retransmitted_and_brief_silence_is_forgiven(lab):
    site = Site(lab)
    site.smf.answers_heartbeats = False
    session = site.start(n4=HASTY).session()
    beats = [site.smf.expect(pfcp.HEARTBEAT).octets for _ in range(4)]
    assert beats[0] == beats[1] == beats[2] != beats[3]
    site.upf.await_log("does not answer heartbeats")
    site.check_forwarding(session)
    site.smf.heartbeat()
    site.upf.await_log("answers again")


def test_long_silence_ends_the_association(lab):
    site = Site(lab).start(n4=HASTY | {"silence_timeout": "1s", "retries": 9})
    session = site.session()
    site.smf.answers_heartbeats = False
    site.upf.await_log("stays silent")
    assert not session.exists()
    assert site.smf.try_establish(MINIMAL).cause == Cause.NO_ASSOCIATION


def test_an_smf_that_works_on_its_sessions_is_not_silent(lab):
    site = Site(lab)
    site.smf.answers_heartbeats = False
    session = site.start(n4=HASTY | {"silence_timeout": "2s"}).session()
    deadline = time.monotonic() + 2.5
    while time.monotonic() < deadline:
        site.smf.expect(pfcp.HEARTBEAT)
        assert session.exists()


def test_the_upf_sets_up_an_association_and_keeps_trying(lab, outer):
    site = Site(lab)
    smf = site.smfs[outer]
    site.upf.start(config=site.config(n4={"heartbeat_interval": "100ms", "smfs": smf.address,
                                          "node_id": "UPF1.example.org"}))

    def answer_setup(cause):
        request = smf.expect(pfcp.SETUP)
        assert request.value(60) == b"\x02" + labels("upf1.example.org")
        assert request.one(43).FTUP and request.one(96)
        smf.answer(request, smf.node_id, IE_Cause(cause=cause), smf.recovery())

    answer_setup(64)
    assert smf.try_establish(MINIMAL).cause == Cause.NO_ASSOCIATION
    answer_setup(1)
    site.check_forwarding(site.session(smf=smf))
    smf.heartbeat()
    smf.time_stamp += 1
    assert smf.expect(pfcp.SETUP)
