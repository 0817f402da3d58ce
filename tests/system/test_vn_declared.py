"""Groups that the configuration declares, for SMFs that know nothing of them."""

import os
import pathlib

import pytest
from scapy.layers.inet import UDP
from scapy.layers.inet6 import ICMPv6ND_RS, IPv6
from scapy.utils import rdpcap

from lab import frames, smf
from lab.frames import TO_EXCLUDE, TO_INCLUDE
from lab.group_rules import N19
from lab.groups import (SUBNETS, Member, Server, after_hops, check_broadcasts, check_unicasts,
                        new_address, once, prefixes_of, reach)
from lab.rules import (ACCESS, BUFF, CORE, CP, IPMD, NOCP, bar, choose, decode, downlink, encode,
                       f_teid, far, ie, network, pdi, pdr, qer, qfi, sdf, tunnel, ue_destination,
                       ue_source, uplink, urr, values)
from lab.topology import Site
from lab.usage import measuring, quota
from lab.waiting import eventually

CHANNEL = {4: "239.1.1.1", 6: "ff3e::1:1"}
LINK_TEID, REMOTE_TEID = 4_100_000_000, 0x7000


@pytest.fixture(scope="module")
def shared_site(shared_lab):
    site = Site(shared_lab)
    site.own_n6 = shared_lab.data_network(site.upf, "own", 10)
    link = {"local_teid": LINK_TEID, "peer": site.gnb.address, "remote_teid": REMOTE_TEID,
            "routes": list(prefixes_of(5).values())}
    return site.start(
        networks={"own": {"interface": "own", "gateways": list(site.own_n6.address.values())}},
        groups={"internet": {"subnets": SUBNETS}, "twin": {"subnets": SUBNETS},
                "flooded": {"subnets": SUBNETS, "multicast": "flood"},
                "own": {"subnets": SUBNETS}, "linked": {"subnets": SUBNETS, "links": [link]},
                "shared": {"subnets": list(prefixes_of(3).values()), "n6": True},
                "shared2": {"subnets": list(prefixes_of(4).values()), "n6": True}})


def new_member(site, version, **options):
    member = Member(site, version, **options)
    if version == 6:
        member.broadcast_address = "ff02::1"  # any other has to be joined
    return member


def open5gs(site, version, dnn="internet", **options):
    member, name = new_member(site, version, **options), network(dnn)
    solicitations = sdf("permit out 58 from ff02::2/128 to assigned")
    member.establish(
        downlink(1, name, ue_destination(member.address), far=1, precedence=65535, qers=[1],
                 urrs=[1]),
        uplink(2, choose(5, (4, 6)), name, qfi(member.qfi), far=2, precedence=65535, qers=[1]),
        pdr(3, pdi(CP, choose(None, (4, 6))), precedence=255, removal=6, far=1),
        uplink(4, choose(5, (4, 6)), name, solicitations, far=3),
        far(1, action=BUFF | NOCP, bar=1), far(2, CORE, name),
        far(3, CP, tunnel(7, site.smf.address)), urr(1, triggers=b"\x02\0\0"),
        qer(1, flow=member.qfi), bar(1), uplink_pdr=2)
    member.session.modify(far(1, ACCESS, name, site.gnb.tunnel(member.teid), update=True))
    return member


def free5gc(site, version, dnn="internet", **options):
    member, name = new_member(site, version, **options), network(dnn.encode())
    member.uplink_teid, everything = member.teid, sdf("permit out ip from any to assigned")
    member.establish(
        uplink(1, f_teid(member.teid, site.gnb.upf_address), name, ue_source(member.address),
               everything, removal=0, qers=[1, 2]),
        downlink(2, name, ue_destination(member.address), everything, qers=[2, 1]),
        far(1, CORE, name, octets=1), far(2, ACCESS, name, octets=1),
        qer(1, flow=member.qfi), qer(2, flow=member.qfi))
    member.session.modify(far(2, ACCESS, name, site.gnb.tunnel(member.teid), octets=1, update=True))
    return member


@pytest.fixture(params=[open5gs, free5gc])
def attach(request):
    return request.param


def test_ordinary_sessions_switch_and_broadcast(site, version, attach):
    a, b, c = parties = [attach(site, version) for _ in range(3)]
    with site.upf.paused():
        check_unicasts(parties)
        packet = a.send(a.to(b))
        assert b.expect(packet) == after_hops(packet)
        for address in {4: ("255.255.255.255", "198.19.255.255", "224.0.0.251"),
                        6: ("ff02::1",)}[version]:
            assert reach(a, a.to(address, ttl=1), parties) == once(b, c)


def test_a_group_is_isolated(site, version, attach):
    a, b = (attach(site, version) for _ in range(2))
    twin, outsider = attach(site, version, "twin", address=b.address), attach(site, version, "ims")
    server = Server(site.dn, version)
    everyone = [a, b, twin, outsider, server]
    for packet, expected in ((a.to(b), [b]), (a.broadcast(), [b]), (a.to(outsider), []),
                             (a.to(server), [])):
        assert reach(a, packet, everyone, [b]) == once(*expected)
    strays = [server.send(server.to(a)), outsider.send(outsider.to(a))]
    outsider.expect(server.send(server.to(outsider)))
    server.expect(outsider.send(outsider.to(server)))
    assert not any(a.copies(packet) for packet in strays)


def test_multicast_follows_joins(site, version, attach):
    a, b, c = parties = [attach(site, version) for _ in range(3)]
    group = CHANNEL[version]
    assert not reach(a, a.to(group), parties)
    b.send(frames.report(b.address, (TO_EXCLUDE, group)))
    c.send(frames.old_report(c.address, group, joins=True))
    eventually(lambda: reach(a, a.to(group), parties) == once(b, c), "the joins")
    b.send(frames.report(b.address, (TO_INCLUDE, group)))
    eventually(lambda: reach(a, a.to(group), parties) == once(c), "the leave")
    c.send(frames.old_report(c.address, group, joins=False))
    eventually(lambda: not reach(a, a.to(group), parties), "the leave")


def test_the_smf_may_deny_joins(site, version):
    a, b = parties = [open5gs(site, version) for _ in range(2)]
    signalling = sdf(f"permit out {2 if version == 4 else 58} from any to any")
    b.session.modify(uplink(9, choose(5, (4, 6)), signalling, far=9, precedence=10),
                     far(9, action=IPMD))
    for member in (b, a):
        member.send(frames.report(member.address, (TO_EXCLUDE, CHANNEL[version])))
    eventually(lambda: reach(b, b.to(CHANNEL[version]), parties) == once(a), "the join")
    assert not reach(a, a.to(CHANNEL[version]), parties)


def test_a_spent_quota_leaves_a_member_in_its_group(site, version):
    a, b = (open5gs(site, version) for _ in range(2))
    a.session.modify(measuring(2, "VOLQU", quota(0), quota_far=9),
                     far(9, CORE, network("internet")), pdr(2, qers=[1], urrs=[2], update=True))
    server = Server(site.dn, version)
    assert reach(a, a.to(b), [a, b, server], [b]) == once(b)
    assert not reach(a, a.to(server), [a, b, server], [b])


def test_a_spent_quota_stops_a_member_s_copies_and_no_other_s(site, version):
    a, b, spent = parties = [open5gs(site, version) for _ in range(3)]
    spent.session.modify(measuring(2, "VOLQU", quota(0), quota_far=9),
                         far(9, CORE, network("internet")),
                         [pdr(number, qers=[1], urrs=[2], update=True) for number in (1, 2)])
    for address in {4: ("198.19.255.255", "255.255.255.255"), 6: ("ff02::1",)}[version]:
        assert reach(a, a.to(address), parties, [b]) == once(b)


def test_a_group_may_not_take_all_of_the_default_n6(lab):
    site = Site(lab)
    config = site.config(networks={"red": {"gateways": site.dn.address[4]}}, groups={"red": {}})
    assert "list its 'subnets'" in site.upf.refusal(config=config)


def test_multicast_may_flood(site, version, attach):
    a, b, c = parties = [attach(site, version, "flooded") for _ in range(3)]
    assert reach(a, a.to(CHANNEL[version]), parties) == once(b, c)


def test_a_group_with_a_network_of_its_own_has_n6(site, version, attach):
    a, b = (attach(site, version, "own") for _ in range(2))
    server = Server(site.own_n6, version)
    for sender, receiver in ((a, server), (server, b), (a, b)):
        packet = sender.send(sender.to(receiver))
        assert receiver.expect(packet) == after_hops(packet)
    if version == 4:
        check_broadcasts([a, b, server])


def test_a_group_shares_the_default_n6_by_its_subnets(site, version, attach):
    member, outsider = attach(site, version, "shared", place=3), attach(site, version, "ims")
    server = Server(site.dn, version)
    for ue in (member, outsider):
        assert server.expect(ue.send(ue.to(server))) and ue.expect(server.send(server.to(ue)))


def test_an_outsider_reaches_a_shared_group_only_by_way_of_n6(site, version):
    member, outsider = open5gs(site, version, "shared", place=3), open5gs(site, version, "ims")
    for sender, receiver in ((outsider, member), (member, outsider)):
        packet = sender.send(sender.to(receiver))
        assert receiver.expect(site.dn.send(site.dn.expect(packet).payload))


def test_groups_that_share_n6_each_get_their_own_subnets_broadcast(site):
    members = [open5gs(site, 4, "shared", place=3), open5gs(site, 4, "shared2", place=4)]
    server = Server(site.dn, 4)
    for member, address in zip(members, ("198.19.3.255", "198.19.4.255")):
        server.broadcast_address = address
        assert reach(server, server.broadcast(), members, [member]) == once(member)


def test_an_idle_member_misses_copies_and_returns(site, version):
    a, b, c = parties = [open5gs(site, version) for _ in range(3)]
    c.session.modify(far(1, action=BUFF | NOCP, update=True))
    assert reach(a, a.broadcast(), parties, [b]) == once(b)
    c.teid = 0x6000
    c.session.modify(far(1, ACCESS, site.gnb.tunnel(c.teid), update=True))
    check_broadcasts(parties)


def test_a_dedicated_flow_keeps_its_qfi_and_gets_no_second_copy(site, version):
    a, b = parties = [open5gs(site, version) for _ in range(2)]
    voice = sdf("permit out 17 from any to assigned 4020")
    b.session.modify(downlink(5, network("internet"), voice, far=1, precedence=10, qers=[2]),
                     qer(2, flow=b.qfi % 63 + 1))
    assert site.gnb.expect(a.send(a.to(b, dport=4020))).flow == (b.teid, b.qfi % 63 + 1)
    check_unicasts(parties)
    check_broadcasts(parties)


def test_router_solicitations_still_go_to_the_smf(site, lab):
    a = open5gs(site, 6)
    cp = lab.gtpu_peer(site.control.namespace, site.smf.address, site.smf.upf_address)
    solicitation = IPv6(src="fe80::1", dst="ff02::2") / ICMPv6ND_RS()
    a.send(solicitation)
    assert cp.inbox.take().payload == bytes(solicitation)


def test_a_link_speaks_plain_gtpu_with_or_without_a_container(site, version):
    a, beyond = open5gs(site, version, "linked"), Member(site, version, place=5)
    packet = a.send(a.to(beyond))
    message = site.gnb.expect(packet)
    assert (message.teid, message.payload) == (REMOTE_TEID, after_hops(packet))
    for flow in (None, 5):
        assert a.expect(site.gnb.send(LINK_TEID, beyond.to(a), flow))


def test_weftctl_shows_a_link_whose_peer_is_not_probed(site):
    group, = site.upf.ask("groups", "linked")["groups"]
    assert len(group["links"]) == 1
    text = site.upf.ctl("groups", "linked")
    assert hex(LINK_TEID) in text and site.gnb.address in text
    peers = site.upf.ask("peers")["gtpu_peers"]
    assert [(each["address"], each["state"]) for each in peers] == [(site.gnb.address, "unwatched")]
    open5gs(site, 4)
    assert site.upf.ask("peers")["gtpu_peers"][0]["state"] == "up"


def test_an_smf_takes_over_a_link_by_naming_its_teid(site):
    a, beyond = open5gs(site, 4, "linked"), Member(site, 4, place=5)
    session = site.smf.establish(
        pdr(1, pdi(CORE, f_teid(LINK_TEID, site.gnb.upf_address), N19), precedence=1, removal=0,
            far=1), far(1, ACCESS, site.gnb.tunnel(0x7001)))
    assert site.gnb.expect(site.gnb.send(LINK_TEID, beyond.to(a))).teid == 0x7001
    session.delete()
    assert a.expect(site.gnb.send(LINK_TEID, beyond.to(a)))


class Recorded:
    """The establishment and first activation of a captured session, with the lab's addresses."""

    def __init__(self, path):
        datagrams = [bytes(each[UDP].payload) for each in rdpcap(str(path))
                     if UDP in each and each[UDP].dport == smf.PORT]
        requests = [smf.Message(octets) for octets in datagrams]
        start = next(n for n, each in enumerate(requests) if each.type == smf.ESTABLISHMENT)
        self.establishment = requests[start].body
        self.activation = next(each.body for each in requests[start:]
                               if each.type == smf.MODIFICATION)

    def attach(self, site):
        member = Member(site, 4)
        member.qfi = 1
        member.session = site.smf.establish(self._mapped(self.establishment, member))
        member.session.modify(self._mapped(self.activation, member))
        uplinks = [rule for rule in values(self.establishment, 1)
                   if values(values(rule, 2)[0], 20) == [bytes([ACCESS])]]
        member.uplink_teid = member.uplink_teid or member.session.teid(
            int.from_bytes(values(uplinks[0], 56)[0], "big"))
        return member

    def _mapped(self, octets, member, to_smf=False):
        site, mapped = member.site, []
        for number, value in decode(octets):
            if number in (1, 2, 3, 4, 9, 10, 11):
                towards_smf = values(value, 42) == [bytes([CP])]
                mapped.append(ie(number, self._mapped(value, member, towards_smf)))
            elif number == 93:
                own = [member.address] + [new_address(6)] * (value[0] & 1)
                mapped.append((ue_destination if value[0] & 4 else ue_source)(*own))
            elif number == 84:
                mapped.append(tunnel(7, site.smf.address) if to_smf
                              else site.gnb.tunnel(member.teid))
            elif number == 21 and not value[0] & 4:
                member.uplink_teid = member.teid
                mapped.append(f_teid(member.teid, site.gnb.upf_address))
            elif number not in (57, 60):
                mapped.append(ie(number, value))
        return encode(mapped)


if CAPTURES := os.environ.get("WEFT_CAPTURES"):
    @pytest.mark.parametrize("name", ["2020-many-sessions", "ipv4v6-paging", "two-n2-handovers",
                                      "handover-deletion"])
    def test_captured_open5gs_sessions_become_a_group(site, name):
        recorded = Recorded(pathlib.Path(CAPTURES) / f"open5gs-5g-{name}.pcap")
        a, *_ = parties = [recorded.attach(site) for _ in range(3)]
        check_broadcasts(parties)
        check_unicasts(parties)
        server = Server(site.dn, 4)
        assert not reach(a, a.to(server), [*parties, server], parties[1:])
