"""IGMP and MLD: who joins, who is denied, who gets the stream, and what is reported."""

import pytest

from lab import frames
from lab.frames import ALLOW, BLOCK, IS_EXCLUDE, IS_INCLUDE, TO_EXCLUDE, TO_INCLUDE
from lab.group_rules import join_reporting, multicast_info
from lab.groups import Member, Server, n6_rules, once, reach
from lab.packets import ping
from lab.reports import Reports, joined, left
from lab.rules import (ACCESS, CORE, INTERNAL, IPMA, IPMD, choose, far, pdi, pdr, remove, sdf,
                       ue_source, uplink)
from lab.waiting import eventually

SOURCES = {4: ["198.18.200.1", "198.18.200.2", "198.18.200.3"],
           6: ["2001:db8:200::1", "2001:db8:200::2", "2001:db8:200::3"]}


def channel(version, number):
    return f"239.1.{number >> 8}.{number & 255}" if version == 4 else f"ff3e::1:{number:x}"


class Viewer(Member):
    """PDR 5 accepts joins, PDR 6 denies them, and PDR 7 takes the streams.

    The addresses that are accepted stand beside the PDI, and those that are denied inside it.
    """

    def __init__(self, site, version, accepted=None, denied=None, group="red", via=INTERNAL):
        super().__init__(site, version)
        self.join(group, via=via)
        signalling = sdf(f"permit out {2 if version == 4 else 58} from any to any")
        rules = [remove("pdr", 1), uplink(4, choose(1), ue_source(self.address)),
                 pdr(5, pdi(ACCESS, choose(1), signalling), accepted, far=5, precedence=20,
                     removal=6, urrs=[1]),
                 far(5, action=IPMA), join_reporting(1),
                 (self.copying if via == INTERNAL else self.downlink)(
                     7, group, multicast_info(), via=via, precedence=200)]
        if denied:
            rules += [uplink(6, choose(1), signalling, denied, far=6, precedence=10),
                      far(6, action=IPMD)]
        self.session.modify(rules)
        self.uplink_teid, self.reports = self.session.teid(4), Reports(self.session)

    def tell(self, *records):
        self.send(frames.report(self.address, *records))

    def ask(self, group, joins=True, old=False):
        if old:
            self.send(frames.old_report(self.address, group, joins))
        else:
            self.tell((TO_EXCLUDE if joins else TO_INCLUDE, group))

    def watch(self, group, old=False):
        self.ask(group, old=old)
        self.reports.expect(joined(group))


@pytest.fixture(params=[True, False], ids=["igmpv2_mldv1", "igmpv3_mldv2"])
def old(request):
    return request.param


@pytest.fixture
def server(site, version):
    site.smf.establish(n6_rules("red", version))
    return Server(site.dn, version)


def audience(server, group, viewers, source=None):
    sender = Server(server.link, server.kind, source)
    return reach(sender, sender.to(group), viewers)


def test_a_stream_goes_to_those_who_joined_until_they_leave(site, version, old, server):
    a, b, c = viewers = [Viewer(site, version) for _ in range(3)]
    news, sport = channel(version, 1), channel(version, 2)
    assert not audience(server, news, viewers)
    for viewer, group in ((a, news), (b, news), (b, sport)):
        viewer.watch(group, old)
    assert audience(server, news, viewers) == once(a, b)
    assert audience(server, sport, viewers) == once(b)
    b.ask(news, joins=False, old=old)
    b.reports.expect(left(news))
    assert audience(server, news, viewers) == once(a)
    assert audience(server, sport, viewers) == once(b)


def test_a_member_sends_to_a_group_and_gets_no_copy(site, version):
    a, b, c = viewers = [Viewer(site, version) for _ in range(3)]
    for viewer in (a, b):
        viewer.watch(channel(version, 1))
    assert reach(a, a.to(channel(version, 1)), viewers) == once(b)
    assert reach(c, c.to(channel(version, 1)), viewers) == once(a, b)


def test_a_join_counts_only_in_its_own_vn_group(site, version):
    a, b, stranger = Viewer(site, version), Viewer(site, version), Viewer(site, version, group="x")
    for viewer in (b, stranger):
        viewer.watch(channel(version, 1))
    assert reach(a, a.to(channel(version, 1)), [b, stranger], [b]) == once(b)


def test_only_changes_are_reported(site, version, old):
    a = Viewer(site, version)
    a.watch(channel(version, 1), old)
    a.ask(channel(version, 1), old=old)
    a.tell((IS_EXCLUDE, channel(version, 1)))
    a.ask(channel(version, 3), joins=False, old=old)
    a.watch(channel(version, 2), old)
    assert not a.reports.pending()


def test_joins_are_denied_or_not_accepted(site, version, old, server):
    a = Viewer(site, version, multicast_info(channel(version, 10), channel(version, 20)),
               denied=multicast_info(channel(version, 15)))
    refused, accepted = ([channel(version, n) for n in each] for each in ((9, 15, 21), (10, 20)))
    for group in refused + accepted:
        a.ask(group, old=old)
    a.reports.expect(*map(joined, accepted))
    assert [group for group in refused + accepted if audience(server, group, [a])] == accepted


def test_each_record_of_a_report_is_judged_by_itself(site, version):
    a = Viewer(site, version, denied=multicast_info(channel(version, 2)))
    a.tell(*((TO_EXCLUDE, channel(version, number)) for number in (1, 2, 3)))
    a.reports.expect(joined(channel(version, 1)), joined(channel(version, 3)))


def test_source_lists(site, version, server):
    a, group = Viewer(site, version), channel(version, 1)
    first, second, third = sources = SOURCES[version]
    fences = (channel(version, number) for number in range(100, 200))

    def heard_after(*record):
        fence = next(fences)
        a.tell((record[0], group, *record[1:]))
        a.ask(fence)
        eventually(lambda: joined(fence) in a.reports.pending())
        return [source for source in sources if audience(server, group, [a], source)]

    assert heard_after(ALLOW, first) == [first]
    assert joined(group, first) in a.reports.pending()
    assert heard_after(ALLOW, second) == [first, second]
    assert heard_after(BLOCK, first) == [second]
    assert heard_after(TO_INCLUDE, third) == [third]
    assert heard_after(IS_INCLUDE, third) == [third]
    assert heard_after(BLOCK, third) == []
    assert left(group, third) in a.reports.pending()
    assert heard_after(TO_EXCLUDE, first) == sources


def test_the_smf_may_accept_only_some_sources(site, version, server):
    group, (first, second, _) = channel(version, 1), SOURCES[version]
    a = Viewer(site, version, multicast_info(group, sources=[first]))
    a.tell((ALLOW, group, second))
    a.tell((ALLOW, group, first))
    a.reports.expect(joined(group, first))
    assert audience(server, group, [a], first) and not audience(server, group, [a], second)


def test_a_downlink_pdr_limits_what_a_join_brings(site, version, server):
    a = Viewer(site, version)
    a.session.modify(remove("pdr", 7), a.copying(8, "red", multicast_info(channel(version, 1))))
    for number in (1, 2):
        a.watch(channel(version, number))
    assert audience(server, channel(version, 1), [a])
    assert not audience(server, channel(version, 2), [a])


def test_without_ipma_the_smf_says_who_gets_a_stream(site, version, server):
    a, b = parties = [Member(site, version).join("red") for _ in range(2)]
    a.session.modify(a.copying(7, "red", multicast_info(channel(version, 5), channel(version, 9))))
    b.session.modify(b.copying(7, "red", multicast_info(channel(version, 1), channel(version, 99))))
    for number, expected in ((4, [b]), (5, [a, b]), (9, [a, b]), (10, [b])):
        assert audience(server, channel(version, number), parties) == once(*expected)


def test_a_membership_outlives_a_handover_but_not_the_session(site, version, server):
    a, b = viewers = [Viewer(site, version) for _ in range(2)]
    for viewer in viewers:
        viewer.watch(channel(version, 1))
    a.gnb = site.gnbs[6]
    a.session.modify(far(2, ACCESS, a.gnb.tunnel(a.teid), update=True))
    b.session.delete()
    successor = Viewer(site, version)
    sent = server.to(channel(version, 1))
    assert reach(server, sent, [a, b, successor], [a, successor]) == once(a)


def test_iptv_needs_no_vn_group(site, version, old):
    a, b, c = viewers = [Viewer(site, version, group="internet", via=CORE) for _ in range(3)]
    server, news, marker = Server(site.dn, version), channel(version, 1), channel(version, 2)
    for viewer, group in ((a, news), (b, news), (a, marker), (b, marker), (c, marker)):
        viewer.watch(group, old)
    assert reach(server, server.to(news), viewers, marker=lambda: server.to(marker)) == once(a, b)


def test_other_icmpv6_is_not_taken_for_mld(site):
    a, b = Viewer(site, 6), Viewer(site, 6)
    assert b.expect(a.send(ping(a.address, b.address)))


def test_a_session_joins_256_groups_at_most(site, version):
    a, groups = Viewer(site, version), [channel(version, number) for number in range(1, 258)]
    for start in range(0, 256, 32):
        a.tell(*((TO_EXCLUDE, group) for group in groups[start:start + 32]))
    a.reports.expect(*map(joined, groups[:256]))
    a.ask(groups[256])
    a.ask(groups[0], joins=False)
    a.reports.expect(left(groups[0]))
    a.watch(groups[256])


def test_a_broken_report_joins_nothing(site, version):
    a = Viewer(site, version)
    whole = bytes(frames.report(a.address, (ALLOW, channel(version, 1), *SOURCES[version])))
    a.send(whole[:-1] + bytes([whole[-1] ^ 8]))
    cut = b"\0\0\0\x01" + bytes([ALLOW, 0, 0, 9]) + frames.packed(channel(version, 1))
    a.send(frames.igmp(a.address, "224.0.0.22", 0x22, cut) if version == 4
           else frames.mld("ff02::16", 143, cut))
    a.tell((TO_EXCLUDE, SOURCES[version][0]))
    a.watch(channel(version, 2))
    assert not a.reports.pending()
