"""Ethernet Packet Filters, tag insertion and removal, and bad frames."""

import pytest
from scapy.layers.inet import TCP, UDP
from scapy.layers.l2 import Ether

from lab.frames import ETHERNET, EVERYONE, EXPERIMENTAL, any_udp, c_tag, frame, s_tag, with_tags
from lab.group_rules import (BIDIRECTIONAL, ETHERNET_PDN, ETHI, POP_ONE_TAG, POP_TWO_TAGS,
                             c_tag_is, ethernet_filter, ethertype, filter_id, insert_tags, macs,
                             s_tag_is, tag_value)
from lab.groups import Member, Server, add_lan, once, reach
from lab.packets import ip, mark_of, marked, udp
from lab.rules import (ACCESS, CORE, DROP, INTERNAL, choose, downlink, far, network, qer, remove,
                       sdf, uplink)
from lab.smf import Cause
from lab.topology import Site
from lab.waiting import eventually

UE, REMOTE = "02:aa:00:00:01:00", "02:bb:00:00:01:00"
FILTERED = 50  # the QFI of the PDR under test


def ue(suffix):
    return f"02:aa:00:00:{suffix}"


def remote(suffix):
    return f"02:bb:00:00:{suffix}"


def down(*tags, source=REMOTE, destination=UE, flow=None, **options):
    """Describes a downlink frame. `flow` is a packet's protocol, its ends and its ports."""
    def build(uplink=False):
        order = -1 if uplink else 1
        payload = None
        if flow:
            protocol, ends, ports = flow
            payload = marked(ip(*ends[::order])
                             / protocol(sport=ports[::order][0], dport=ports[::order][1]), 80)
        return frame(*(source, destination)[::order], *tags, payload=payload, **options)

    return build


V4, V6 = ("198.18.50.1", "198.18.60.1"), ("2001:db8:50::1", "2001:db8:60::1")

# The filters, frames that match them, and frames that do not.
CASES = {
    "destination": ([macs(destination=UE)], [down()], [down(destination=ue("01:01"))]),
    "source": ([macs(source=REMOTE)], [down()], [down(source=remote("01:01"))]),
    "both_ends": ([macs(REMOTE, UE)], [down()],
                  [down(source=remote("01:01")), down(destination=ue("01:01"))]),
    "sixteen_macs": ([[macs(destination=ue(f"02:{2 * n:02x}")) for n in range(16)]],
                     [down(destination=ue(each)) for each in ("02:00", "02:0e", "02:1e")],
                     [down(destination=ue(each)) for each in ("02:01", "02:20")]),
    "destination_range": ([macs(destination=ue("01:f3"), last_destination=ue("03:05"))],
                          [down(destination=ue(each)) for each in ("01:f3", "02:80", "03:05")],
                          [down(destination=ue(each)) for each in ("01:f2", "03:06", "00:f8")]),
    "source_range": ([macs(source=remote("01:f3"), last_source=remote("03:05"))],
                     [down(source=remote(each)) for each in ("01:f3", "02:80", "03:05")],
                     [down(source=remote(each)) for each in ("01:f2", "03:06")]),
    "ethertype": ([ethertype(EXPERIMENTAL)],
                  [down(*tags, ethertype=EXPERIMENTAL)
                   for tags in ([], [c_tag(5)], [s_tag(4), c_tag(5)])],
                  [down(), down(c_tag(5))]),
    "c_vid": ([c_tag_is(0x123)], [down(c_tag(0x123, 5, 1)), down(s_tag(4), c_tag(0x123))],
              [down(), down(c_tag(0x023)), down(c_tag(0x124)), down(s_tag(0x123))]),
    "c_pcp": ([c_tag_is(pcp=6)], [down(c_tag(1, 6)), down(c_tag(0, 6))],
              [down(), down(c_tag(1, 3))]),
    "c_pcp_zero": ([c_tag_is(pcp=0)], [down(c_tag(1))], [down(), down(c_tag(1, 1))]),
    "c_dei": ([c_tag_is(7, dei=1)], [down(c_tag(7, 2, 1))], [down(c_tag(7, 2))]),
    "s_vid": ([s_tag_is(0xabc)], [down(s_tag(0xabc)), down(s_tag(0xabc, 1), c_tag(5))],
              [down(), down(c_tag(0xabc)), down(s_tag(5), c_tag(0xabc))]),
    "both_tags": ([[s_tag_is(4, pcp=1), c_tag_is(5)]], [down(s_tag(4, 1), c_tag(5))],
                  [down(s_tag(4), c_tag(5)), down(s_tag(4, 1)), down(s_tag(5, 1), c_tag(4))]),
    "sdf_ipv4": ([sdf(f"permit out 17 from {V4[0]} 4001 to {V4[1]} 4002")],
                 [down(*tags, flow=(UDP, V4, (4001, 4002)))
                  for tags in ([], [c_tag(5)], [s_tag(4), c_tag(5)])],
                 [down(flow=(UDP, V4, (4002, 4001))), down(flow=(UDP, V4[::-1], (4001, 4002))),
                  down(flow=(UDP, V4, (4001, 4002)), ethertype=EXPERIMENTAL)]),
    "two_sdfs": ([[ethertype(0x86dd), sdf("permit out 6 from 2001:db8:50::/48 to any"),
                   sdf("permit out 17 from any to any 4005-4009")]],
                 [down(flow=(TCP, V6, (4000, 4000))),
                  down(c_tag(5), flow=(UDP, V6, (4000, 4009)))],
                 [down(flow=(UDP, V6, (4005, 4000))), down(flow=(UDP, V4, (4000, 4009)))]),
    "two_filters": ([[macs(destination=UE), c_tag_is(5)], ethertype(EXPERIMENTAL)],
                    [down(c_tag(5)), down(destination=ue("01:01"), ethertype=EXPERIMENTAL)],
                    [down(), down(c_tag(5), destination=ue("01:01"))]),
}


@pytest.fixture(scope="module")
def shared_site(shared_lab):
    site = Site(shared_lab, n3_mtu=1600)
    site.lan = add_lan(site)
    return site.start(networks={"lan": {"type": ETHERNET, "interface": "lan"}})


def filtering(site, uplink_filters, downlink_filters):
    """A session that drops what its uplink filters match, and marks what the others do."""
    member = Member(site, ETHERNET).join("lan", via=CORE)
    member.session.modify(
        remove("pdr", 1), uplink(4, choose(1)),
        uplink(5, choose(1), uplink_filters, far=5, precedence=1), far(5, action=DROP),
        member.downlink(6, "lan", downlink_filters, via=CORE, precedence=1, qers=[2]),
        qer(2, flow=FILTERED))
    member.qfi = 9
    member.session.modify(qer(1, flow=member.qfi, update=True))
    member.uplink_teid = member.session.teid(4)
    return member


def check_filters(site, member, matching, other):
    server = Server(site.lan, ETHERNET)
    for build in matching + other:
        sent = member.send(build(uplink=True))
        server.expect(member.send(member.to(server)))
        assert server.copies(sent) == ([] if build in matching else [bytes(sent)]), sent
        sent = server.send(build())
        message = site.gnb.expect(sent)
        assert message.qfi == (FILTERED if build in matching else member.qfi), sent
        assert message.payload == bytes(sent)


@pytest.mark.parametrize("name", CASES)
def test_a_filter_is_read_downlink_and_swapped_for_uplink(site, name):
    contents, matching, other = CASES[name]
    filters = [ethernet_filter(each) for each in contents]
    check_filters(site, filtering(site, filters, filters), matching, other)


def test_a_bidirectional_filter_is_cited_by_its_id(site):
    contents, matching, other = CASES["both_ends"]
    whole = ethernet_filter(filter_id(7), BIDIRECTIONAL, contents)
    check_filters(site, filtering(site, ethernet_filter(filter_id(7)), whole), matching, other)


def test_a_filter_beside_ethi_sends_no_second_copy(site):
    contents, matching, _ = CASES["destination_range"]
    b = Member(site, ETHERNET).join("lan", via=CORE)
    a = filtering(site, ethernet_filter(ethertype(EXPERIMENTAL)), ethernet_filter(contents))
    c = Member(site, ETHERNET).join("lan", via=CORE)
    sent = b.send(matching[0]())
    for member in (a, c):
        member.expect(b.send(b.broadcast()))
    mark = mark_of(sent)
    copies = site.gnb.inbox.take_all(lambda each: each.teid == a.teid and mark in each.payload)
    assert [each.qfi for each in copies] == [FILTERED]


def test_an_unknown_filter_id_is_refused(site):
    response = site.smf.try_establish(uplink(1, choose(), ethernet_filter(filter_id(7))),
                                      far(1, CORE, network("lan")), ETHERNET_PDN)
    assert (response.cause, response.failed_rule) == (Cause.RULE_FAILURE, ("pdr", 1))


def test_filters_restrict_a_session_to_its_addresses_and_vlans(site):
    a, b = Member(site, ETHERNET).join("red"), Member(site, ETHERNET).join("red")
    allowed = [ethernet_filter(macs(destination=a.address), c_tag_is(vid)) for vid in range(1, 17)]
    a.session.modify(remove("pdr", 1), uplink(4, choose(), allowed))
    a.uplink_teid = a.session.teid(4)
    with site.upf.dropping(no_pdr=3):
        for vid in (1, 16):
            b.expect(a.send(a.broadcast(c_tag(vid))))
        for refused in (a.broadcast(), a.broadcast(c_tag(17)), frame(UE, EVERYONE, c_tag(1))):
            a.send(refused)


# What is inserted, the filter and removal for the way back, and the tags in the group.
TAGGINGS = {
    "c_tag": (insert_tags(c=tag_value(0x234, 5, 1)), c_tag_is(0x234), POP_ONE_TAG,
              [c_tag(0x234, 5, 1)]),
    "s_tag": (insert_tags(s=tag_value(0x567, 3, 0)), s_tag_is(0x567), POP_ONE_TAG,
              [s_tag(0x567, 3)]),
    "both": (insert_tags(tag_value(20), tag_value(30)), [c_tag_is(20), s_tag_is(30)], POP_TWO_TAGS,
             [s_tag(30), c_tag(20)])}


def tagging(site, name, group, via, gnb):
    insertion, tags, removal, _ = TAGGINGS[name]
    member = Member(site, ETHERNET, gnb=gnb).join(group, via=via, forwarding=[insertion])
    member.session.modify(remove("pdr", 2), member.downlink(
        4, group, ETHI, ethernet_filter(tags), via=via, removal=removal))
    return member


@pytest.mark.parametrize("name", TAGGINGS)
@pytest.mark.parametrize("via", [CORE, INTERNAL], ids=["n6", "internal"])
def test_tags_are_inserted_and_removed(site, name, via, outer):
    group, tags = "lan" if via == CORE else "red", TAGGINGS[name][3]
    a, twin = (tagging(site, name, group, via, site.gnbs[outer]) for _ in range(2))
    trunk = Server(site.lan, ETHERNET) if via == CORE else Member(site, ETHERNET).join(group)
    # The UE's own C-TAG survives inside an S-TAG.
    for own in [[]] + [[c_tag(99, 2)]] * (name == "s_tag"):
        for sent in (a.broadcast(*own), a.to(trunk, *own, payload=any_udp(size=1401))):
            assert trunk.expect(a.send(sent)) == with_tags(sent, *tags)
        for sent in (trunk.broadcast(*own), trunk.to(a, *own)):
            trunk.send(Ether(with_tags(sent, *tags)))
            assert a.expect(sent) == bytes(sent)
        for sent in (twin.broadcast(*own), twin.to(a, *own)):
            assert a.expect(twin.send(sent)) == bytes(sent)


def test_a_session_that_inserts_a_tag_gets_only_that_vlan(site):
    a = Member(site, ETHERNET).join("red", forwarding=[insert_tags(c=tag_value(20))])
    trunk, witness = (Member(site, ETHERNET).join("red") for _ in range(2))
    for tags, expected in (([], []), ([c_tag(21)], []), ([c_tag(20)], [a])):
        assert reach(trunk, trunk.broadcast(*tags), [a], [witness]) == once(*expected)


def test_a_frame_of_any_size_and_type_is_carried_whole(site):
    a, server = Member(site, ETHERNET).join("lan", via=CORE), Server(site.lan, ETHERNET)
    for sender, receiver in ((a, server), (server, a)) * 2:
        for payload, kind in ((any_udp(), EXPERIMENTAL), (any_udp(size=1500), None),
                              (udp(*V4, size=46, ttl=1), None), (udp(*V6, ttl=0), None)):
            sent = sender.send(sender.to(receiver, payload=payload, ethertype=kind))
            assert receiver.expect(sent) == bytes(sent)


def test_an_intermediate_upf_relays_frames(site):
    session = site.smf.establish(
        uplink(1, choose()), far(1, CORE, network("lan"), site.gnb.tunnel(1)),
        downlink(2, choose(), removal=0), far(2, ACCESS, site.gnb.tunnel(2)), ETHERNET_PDN)
    for pdr in (1, 2):
        for destination in (EVERYONE, REMOTE):
            sent = site.gnb.send(session.teid(pdr), frame(UE, destination, c_tag(5)))
            message = site.gnb.expect(sent)
            assert (message.teid, message.payload) == (pdr, bytes(sent))


def test_a_very_short_frame(site):
    a, b = (Member(site, ETHERNET).join("lan", via=CORE) for _ in range(2))
    server = Server(site.lan, ETHERNET)
    for sender, receivers in ((a, [b, server]), (server, [a, b])):
        for destination in (EVERYONE, *(each.address for each in receivers)):
            sent = sender.send(sender.to(destination, payload=b"\1", ethertype=EXPERIMENTAL))
            for receiver in receivers:
                if destination in (EVERYONE, receiver.address):
                    assert eventually(lambda: receiver.take_all(
                        lambda payload: payload.rstrip(b"\0") == bytes(sent)), str(receiver))


@pytest.mark.parametrize("via", [CORE, INTERNAL], ids=["core", "internal"])
def test_bad_frames_have_their_own_reasons(site, via):
    a, b = (Member(site, ETHERNET).join("lan", via=via) for _ in range(2))
    with site.upf.dropping(truncated_frame=4):
        for tags, size in (([], 1), ([], 13), ([c_tag(5)], 17), ([s_tag(4), c_tag(5)], 21)):
            a.send(bytes(a.to(b, *tags))[:size])
    with site.upf.dropping(multicast_source=2):
        for source in ("01:00:5e:00:00:01", EVERYONE):
            a.send(frame(source, b.address))
    b.expect(a.send(a.to(b)))
    assert not b.take_all(lambda payload: True)


def test_a_multicast_source_on_n6_is_dropped(site):
    Member(site, ETHERNET).join("lan", via=CORE)
    with site.upf.dropping(multicast_source=1):
        site.lan.wire.send(frame("01:00:5e:00:00:01", EVERYONE))
