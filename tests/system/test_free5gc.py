"""The rules of free5GC's SMF, NR-DC included, with no setting."""

import pytest

from lab import gtpu, rules
from lab import smf as pfcp
from lab.packets import SERVER, udp
from lab.rules import (ACCESS, BUFF, CORE, NOCP, f_teid, ie, network, qer, remove, sdf,
                       ue_destination, ue_source, urr)
from lab.smf import Cause
from lab.topology import new_ue

DNN = network(b"internet")
PRIORITY = {"MP": 1, "priority": 12}
SNDEM, NO_FLAGS = ie(49, b"\x02"), ie(49, b"\0")
ANY, VIDEO = "any", "198.18.201.0/24"
VIDEO_SERVER = "198.18.201.5"
MASTER, SECONDARY = 1, 2  # the uplink TEIDs
AMBR, DEFAULT, DEDICATED = 1, 2, 3  # the QERs


def far(*arguments, **options):
    return rules.far(*arguments, octets=1, **options)


class Pdu:
    """A session with a default flow (rules 1 and 2) and a dedicated one (3 and 4)."""

    def __init__(self, site, lab):
        self.site, self.ue = site, new_ue()[4]
        self.master = site.gnb
        self.secondary = lab.gtpu_peer(site.ran.namespace, "198.18.3.3", site.gnb.upf_address)
        periodic = [ie(64, (30).to_bytes(4, "big")), ie(31, b"\x06", bytes(7), b"\1" * 9)]
        self.session = site.smf.establish(
            self.uplink(1, MASTER, ANY), self.downlink(2, ANY),
            self.uplink(3, MASTER, VIDEO), self.downlink(4, VIDEO),
            qer(AMBR, ie(26, b"\0\0\1\0\0" * 2), flow=1), qer(DEFAULT, flow=1),
            qer(DEDICATED, flow=2), urr(1, periodic, ie(100, b"\x11"), triggers=b"\x03\0"),
            urr(2, periodic, triggers=b"\x03\0"), ie(113, b"\x01"), **PRIORITY)

    @staticmethod
    def _filter(remote):
        return sdf(f"permit out ip from {remote} to assigned")

    @staticmethod
    def _links(number, remote):
        own = DEFAULT if remote == ANY else DEDICATED
        return {"far": number, "precedence": 255 if remote == ANY else 128, "urrs": [1, 2],
                "qers": [AMBR, own] if number % 4 else [own, AMBR]}

    def uplink(self, number, teid, remote):
        return [rules.uplink(number, f_teid(teid, self.master.upf_address), DNN, ue_source(self.ue),
                             self._filter(remote), removal=0, **self._links(number, remote)),
                far(number, CORE, DNN)]

    def downlink(self, number, remote, *forwarding, update=False):
        return [rules.downlink(number, DNN, ue_destination(self.ue), self._filter(remote),
                               update=update, **self._links(number, remote)),
                far(number, ACCESS, DNN, *forwarding, update=update)]

    def modify(self, *ies):
        return self.session.modify(*ies, **PRIORITY)

    def activate(self):
        self.modify(self.downlink(2, ANY, self.master.tunnel(10), NO_FLAGS, update=True),
                    self.downlink(4, VIDEO, self.master.tunnel(10), NO_FLAGS, update=True))

    def offload(self, *ies):
        self.modify(*ies, remove("pdr", 4), remove("far", 4), self.uplink(5, SECONDARY, VIDEO),
                    self.downlink(6, VIDEO, self.secondary.tunnel(20)), urr(7, triggers=b"\x12\0"))

    def check(self, server, gnb, flow, uplink_teid=MASTER):
        assert gnb.expect(self.site.dn.send(udp(server, self.ue))).flow == flow
        self.site.dn.expect(gnb.send(uplink_teid, udp(self.ue, server), flow[1]))


@pytest.fixture(scope="module", autouse=True)
def secondary_node(shared_site):
    shared_site.ran.namespace.ip("address add 198.18.3.3/24 dev to3")


@pytest.fixture
def pdu(site, lab):
    return Pdu(site, lab)


def test_the_first_downlink_far_has_no_tunnel(site, pdu):
    assert pdu.session.response.one(60).ipv4 == site.smf.upf_address
    with site.upf.dropping(no_tunnel=1):
        site.dn.send(udp(SERVER[4], pdu.ue))
        site.dn.expect(pdu.master.send(MASTER, udp(pdu.ue, SERVER[4]), 1))


def test_each_flow_has_its_own_qfi(pdu):
    pdu.activate()
    pdu.check(SERVER[4], pdu.master, (10, 1))
    pdu.check(VIDEO_SERVER, pdu.master, (10, 2))


def test_idle_and_back(site, pdu):
    pdu.activate()
    pdu.modify([far(n, ACCESS, pdu.master.tunnel(10), SNDEM, action=BUFF | NOCP, update=True)
                for n in (2, 4)])
    held = site.dn.send(udp(SERVER[4], pdu.ue))
    site.smf.expect(pfcp.REPORT)
    pdu.modify([far(n, ACCESS, pdu.master.tunnel(11), SNDEM, update=True) for n in (2, 4)])
    assert pdu.master.expect(held).flow == (11, 1)
    pdu.check(SERVER[4], pdu.master, (11, 1))


def test_a_urr_update_with_a_meaningless_validity_time(pdu):
    pdu.activate()
    pdu.modify(urr(1, ie(181, b"\x88\x6e\x09\x00"), triggers=b"\x03\0", update=True))
    pdu.check(SERVER[4], pdu.master, (10, 1))


def test_an_uplink_classifier_branches_to_n9(site, pdu):
    pdu.activate()
    anchor, edge, own = pdu.secondary, "198.18.202.1", site.gnb.upf_address
    pdu.modify(rules.uplink(9, f_teid(MASTER, own), DNN, ue_source(pdu.ue),
                            sdf(f"permit out ip from {edge} to {pdu.ue}"),
                            far=9, precedence=30, removal=0, qers=[AMBR]),
               far(9, CORE, DNN, anchor.tunnel(90)),
               rules.downlink(10, f_teid(91, own), DNN, ue_destination(pdu.ue), removal=0,
                              qers=[AMBR]))
    message = anchor.expect(pdu.master.send(MASTER, udp(pdu.ue, edge), 1))
    assert (message.flow, message.pdu_type) == ((90, 1), gtpu.UPLINK)
    assert pdu.master.expect(anchor.send(91, udp(edge, pdu.ue), 1, gtpu.DOWNLINK)).flow == (10, 1)
    pdu.check(SERVER[4], pdu.master, (10, 1))


def test_indirect_forwarding_ends_with_the_path_switch(site, pdu):
    pdu.activate()
    source, target = pdu.master, pdu.secondary
    pdu.modify(rules.uplink(9, f_teid(3, source.upf_address), far=9, precedence=0, removal=0),
               far(9, ACCESS, target.tunnel(30)))
    message = target.expect(source.send(3, udp(VIDEO_SERVER, pdu.ue), 2, gtpu.DOWNLINK))
    assert (message.flow, message.pdu_type) == ((30, 2), gtpu.DOWNLINK)
    pdu.modify(remove("pdr", 9), remove("far", 9),
               [far(n, ACCESS, target.tunnel(20), SNDEM, update=True) for n in (2, 4)])
    pdu.check(SERVER[4], target, (20, 1))
    with site.upf.dropping(unknown_teid=1):
        source.send(3, udp(SERVER[4], pdu.ue), 1, gtpu.DOWNLINK)


def test_static_dual_connectivity(site, pdu):
    pdu.offload(pdu.downlink(2, ANY, pdu.master.tunnel(10), NO_FLAGS, update=True))
    pdu.check(SERVER[4], pdu.master, (10, 1))
    pdu.check(VIDEO_SERVER, pdu.secondary, (20, 2), SECONDARY)
    site.dn.expect(pdu.master.send(MASTER, udp(pdu.ue, VIDEO_SERVER), 2))
    with site.upf.dropping(no_pdr=1):
        pdu.secondary.send(SECONDARY, udp(pdu.ue, SERVER[4]), 1)


def test_dual_connectivity_is_added_and_released(site, pdu):
    pdu.activate()
    for _ in range(2):
        pdu.offload()
        pdu.check(SERVER[4], pdu.master, (10, 1))
        pdu.check(VIDEO_SERVER, pdu.secondary, (20, 2), SECONDARY)
        pdu.modify(remove("pdr", 5, 6), remove("far", 5, 6),
                   pdu.downlink(4, VIDEO, pdu.master.tunnel(10)))
        pdu.check(VIDEO_SERVER, pdu.master, (10, 2))
        with site.upf.dropping(unknown_teid=1):
            pdu.secondary.send(SECONDARY, udp(pdu.ue, VIDEO_SERVER), 2)


def test_a_path_switch_swaps_the_two_nodes(pdu):
    pdu.activate()
    pdu.offload()
    pdu.modify(far(2, ACCESS, pdu.secondary.tunnel(21), SNDEM, update=True),
               far(6, ACCESS, pdu.master.tunnel(11), SNDEM, update=True))
    pdu.check(SERVER[4], pdu.secondary, (21, 1))
    pdu.check(VIDEO_SERVER, pdu.master, (11, 2), SECONDARY)


def test_going_idle_updates_a_far_that_is_gone(site, pdu):
    pdu.activate()
    pdu.offload()
    pdu.modify([far(n, ACCESS, NO_FLAGS, action=BUFF | NOCP, update=True) for n in (2, 4)])
    site.dn.send(udp(SERVER[4], pdu.ue))
    site.smf.expect(pfcp.REPORT)
    pdu.check(VIDEO_SERVER, pdu.secondary, (20, 2), SECONDARY)


def test_a_session_is_deleted_twice(site, pdu):
    for _ in range(2):
        response = site.smf.request(pfcp.DELETION, seid=pdu.session.seid, **PRIORITY)
        assert (response.cause, response.seid) == (Cause.ACCEPTED, pdu.session.cp_seid)


def test_a_rejection_has_a_cause_and_the_smfs_seid(pdu):
    response = pdu.session.try_modify(remove("far", 1), **PRIORITY)
    assert (response.cause, response.seid) == (Cause.RULE_FAILURE, pdu.session.cp_seid)
