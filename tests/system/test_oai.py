"""The rules of OpenAirInterface's SMF, with no setting."""

from lab import gtpu, rules
from lab.packets import SERVER, udp
from lab.rules import (ACCESS, BUFF, CORE, NOCP, choose, downlink, ie, network, qer, qfi, remove,
                       sdf, ue_destination, ue_source, uplink, urr)
from lab.topology import new_ue

DNN = network("oai.ipv4")
FIXED_URR = urr(1, ie(64, (10).to_bytes(4, "big")), ie(32, (5).to_bytes(4, "big")),
                ie(31, b"\x04", (1000).to_bytes(8, "big")), method=3, triggers=b"\x07\0")


def far(*arguments, **options):
    return rules.far(*arguments, octets=1, **options)


def uplink_rules(ue, removal=0, remote="any", **links):
    return [uplink(1, choose(42), DNN, ue_source(ue[4]), qfi(6),
                   sdf(f"permit out ip from {remote} to assigned"), removal=removal, **links),
            far(1, CORE, DNN)]


def downlink_rules(site, ue, teid=100, **links):
    return [downlink(2, ue_destination(ue[4]), **links), far(2, ACCESS, site.gnb.tunnel(teid))]


def establish(site, ue, *ies):
    session = site.smf.establish(*ies, cp_seid=1, seid=1)
    session.ue = ue
    return session


def check(site, session, teid=100):
    site.dn.expect(site.gnb.send(session.teid(), udp(session.ue[4], SERVER[4]), 6))
    assert site.gnb.expect(site.send_down(session)).flow == (teid, 6)


def test_downlink_comes_later_and_without_a_qer(site):
    ue = new_ue()
    session = establish(site, ue, uplink_rules(ue))
    session.modify(downlink_rules(site, ue))
    check(site, session)


def test_an_uplink_filter_has_downlink_wording(site):
    ue = new_ue()
    session = establish(site, ue, uplink_rules(ue, remote=SERVER[4]))
    with site.upf.dropping(no_pdr=1):
        site.dn.expect(site.gnb.send(session.teid(), udp(ue[4], SERVER[4]), 6))
        site.gnb.send(session.teid(), udp(ue[4], "198.18.200.2"), 6)


def test_early_downlink_repeats_the_far_and_omits_the_removal(site):
    ue = new_ue()
    session = establish(site, ue, uplink_rules(ue, removal=None), far(1, CORE, DNN),
                        downlink(2, ue_destination(ue[4])), far(2, ACCESS))
    session.modify(far(2, ACCESS, site.gnb.tunnel(100), update=True))
    check(site, session)


def test_each_direction_has_a_qer_whose_other_rate_is_zero(site):
    ue, rate = new_ue(), (100_000).to_bytes(5, "big")
    session = establish(site, ue, uplink_rules(ue, qers=[1]),
                        qer(1, ie(26, rate, bytes(5)), flow=6))
    session.modify(downlink_rules(site, ue, qers=[2]), qer(2, ie(26, bytes(5), rate), flow=6))
    check(site, session)


def test_idle_paging_and_service_request(site):
    ue = new_ue()
    session = establish(site, ue, uplink_rules(ue, urrs=[1]), FIXED_URR)
    session.modify(downlink_rules(site, ue, urrs=[1]))
    session.modify(remove("pdr", 1, 2), remove("far", 1, 2))
    session.modify(downlink(3, ue_destination(ue[4]), far=3), far(3, action=BUFF | NOCP))
    with site.upf.dropping(unknown_teid=1):
        held = site.send_down(session)
        site.send_up(session)
    assert 1 in session.modify(uplink_rules(ue, urrs=[1]), FIXED_URR).f_teids
    session.modify(remove("pdr", 3), remove("far", 3), downlink_rules(site, ue, 200, urrs=[1]))
    assert site.gnb.expect(held).teid == 200
    check(site, session, 200)


def test_handover_is_a_bare_far_update(site):
    ue = new_ue()
    session = establish(site, ue, uplink_rules(ue), downlink_rules(site, ue))
    session.modify(far(2, ACCESS, site.gnb.tunnel(200), update=True))
    check(site, session, 200)


def test_every_qfi_gets_a_created_pdr(site):
    session = establish(site, new_ue(), [uplink(n, choose(42), qfi(n), removal=0) for n in (5, 6)],
                        far(1, CORE))
    assert session.teid(5) == session.teid(6)


def test_downlink_from_n9_has_no_choose_id(site):
    ue = new_ue()
    session = establish(site, ue, uplink_rules(ue))
    session.modify(downlink(2, choose(), ue_destination(ue[4]), removal=0),
                   far(2, ACCESS, site.gnb.tunnel(100)))
    packet = site.gnbs[6].send(session.teid(2), udp(SERVER[4], ue[4]), 6, gtpu.DOWNLINK)
    assert site.gnb.expect(packet).flow == (100, 6)


def test_responses_have_only_ies_that_it_knows(site):
    setup, ue = site.smf.associate(), new_ue()
    assert len(setup.value(43)) in (4, 6)
    session = establish(site, ue, uplink_rules(ue))
    for response, expected in ((setup, {60, 19, 96, 43}), (session.response, {60, 19, 57, 8}),
                               (session.modify(downlink_rules(site, ue)), {19}),
                               (session.delete(), {19})):
        assert {each.ietype for each in response.ies} == expected
        assert all(each.length for each in response.ies)
