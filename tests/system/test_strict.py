"""Each departure from the specification is accepted by default, and refused with `strict`."""

import pytest

from lab.packets import SERVER, udp
from lab.rules import (ACCESS, CORE, NOCP, bar, choose, downlink, f_teid, far, ie, pdi, pdr, qer,
                       qfi, remove, sdf, ue_source, uplink, urr)
from lab.smf import Cause
from lab.topology import Site, new_ue

N3 = "198.18.3.1"

DEVIATIONS = {
    "smf_chosen_teid": (uplink(3, f_teid(5, N3)), Cause.INVALID_F_TEID_ALLOCATION, None),
    "recreated_rule": (far(1, CORE), Cause.RULE_FAILURE, ("far", 1)),
    "no_forwarding_parameters": (far(3), Cause.CONDITIONAL_IE_MISSING, 4),
    "no_outer_header_removal": (uplink(3, choose(), removal=None),
                                Cause.CONDITIONAL_IE_MISSING, 95),
    "ue_address_direction": (downlink(3, ue_source("198.19.250.1")),
                             Cause.MANDATORY_IE_INCORRECT, 93),
    "notify_without_buffering": (far(3, action=NOCP), Cause.MANDATORY_IE_INCORRECT, 44),
    "uplink_flow_description": (uplink(3, choose(), sdf("permit in ip from any to any")),
                                Cause.MANDATORY_IE_INCORRECT, 23),
    "urr_id_zero": ([urr(0), pdr(1, urrs=[1], update=True)], Cause.RULE_FAILURE, ("pdr", 1)),
}
ABSENT = {"pdr": pdr(9, update=True), "far": far(9, update=True), "qer": qer(9, update=True),
          "urr": urr(9, update=True), "bar": bar(9, update=True)}


@pytest.fixture(scope="module")
def strict_site(shared_lab):
    return Site(shared_lab).start(strict=True)


@pytest.fixture
def strict(strict_site):
    strict_site.reset()
    return strict_site


def test_conforming_rules_work(strict, version):
    session = strict.session()
    strict.check_forwarding(session, version)
    session.delete()


@pytest.mark.parametrize("name", DEVIATIONS)
def test_a_deviation(site, strict, name):
    change, cause, detail = DEVIATIONS[name]
    response = strict.session().try_modify(change)
    assert (response.cause, response.offending_ie or response.failed_rule) == (cause, detail)
    for _ in range(2):
        session = site.session()
        session.modify(change)
        session.delete()
    assert site.upf.log.count(name) == 1


@pytest.mark.parametrize("kind", ABSENT)
def test_a_rule_that_is_gone(site, strict, kind):
    for change in (ABSENT[kind], remove(kind, 9)):
        site.session().modify(change)
        response = strict.session().try_modify(change)
        assert (response.cause, response.failed_rule) == (Cause.RULE_FAILURE, (kind, 9))


def test_a_second_deletion(strict):
    session = strict.session()
    session.delete()
    assert session.try_delete().cause == Cause.SESSION_NOT_FOUND


def test_restoration_may_state_the_teid(strict):
    strict.smf.establish(uplink(1, f_teid(5, N3)), far(1, CORE), ie(186, b"\x01"))
    assert strict.dn.expect(strict.gnb.send(5, udp(new_ue()[4], SERVER[4])))


def test_an_f_teid_that_the_upf_chose_may_be_stated_later(strict):
    """An updated PDI is whole (7.5.4.2), and PDRs may share an F-TEID (5.5.3)."""
    session = strict.session()
    given = f_teid(session.teid(), N3)
    session.modify(pdr(1, pdi(ACCESS, given, qfi(1)), update=True))
    session.modify(uplink(3, given, qfi(9)))
    strict.check_forwarding(session)


def test_a_choose_id_lasts_for_one_request(strict):
    session = strict.smf.establish(uplink(1, choose(5)), far(1, CORE))
    session.modify(uplink(2, choose(5)))
    assert session.teid(1) != session.teid(2)


def test_a_qfi_is_not_assumed(strict):
    session = strict.smf.establish(uplink(1, choose(), qfi(1)), far(1, CORE))
    with strict.upf.dropping(no_pdr=1):
        strict.gnb.send(session.teid(), udp(new_ue()[4], SERVER[4]), None)
