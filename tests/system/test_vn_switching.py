"""VN groups on one UPF, from an SMF's rules: unicast, broadcast, isolation and the flood limit."""

import itertools
import time

import pytest

from lab import frames
from lab.frames import ETHERNET
from lab.group_rules import BROADCAST, broadcasts, filter_to, pdn_type, sent_by, sent_to
from lab.groups import (Member, Server, add_lan, after_hops, check_broadcasts, check_unicasts,
                        n6_rules, new_address, once, prefixes_of, reach)
from lab.packets import SERVER, parse_ip
from lab.rules import (ACCESS, CORE, DROP, INTERNAL, choose, far, network, pdi, pdr, qer, remove,
                       sdf, uplink)
from lab.topology import Site, subnet_addresses
from lab.waiting import eventually

_gnb_numbers = itertools.count(10)


@pytest.fixture(scope="module", params=["native", "generic"])
def shared_site(shared_lab, request):
    site = Site(shared_lab)
    site.lan = add_lan(site)
    return site.start(xdp_mode=request.param,
                      networks={"lan": {"type": ETHERNET, "interface": "lan"}})


def members(site, kind, count, group="red"):
    return [Member(site, kind).join(group) for _ in range(count)]


def test_the_features_are_advertised(site):
    features = site.smf.associate().value(43)
    gcom, iptv, ethar = features[2] & 0x80, features[3] & 0x10, features[4] & 0x20
    assert gcom and iptv and ethar


def test_members_reach_each_other_without_the_agent(site, kind, outer):
    a, b, c = parties = [Member(site, kind, gnb=gnb).join("red")
                         for gnb in (site.gnbs[outer], site.gnbs[4], site.gnbs[6])]
    with site.upf.paused():
        check_broadcasts(parties)
        check_unicasts(parties)
        for other in (b, c):
            packet = a.send(a.to(other))
            assert other.expect(packet) == after_hops(packet)


def test_a_copy_is_the_packet_unchanged(site, kind, outer):
    a, *rest = [Member(site, kind, gnb=site.gnbs[v]).join("red") for v in (outer, 4, 6, 4)]
    packet = a.send(a.broadcast())
    assert [member.expect(packet) for member in rest] == [bytes(packet)] * 3


def test_a_link_wide_broadcast_with_a_ttl_of_one(site, version):
    a, b, c = parties = members(site, version, 3)
    packet = a.to("255.255.255.255" if version == 4 else "ff02::1", ttl=1)
    assert reach(a, packet, parties) == once(b, c)


def test_the_broadcast_address_may_be_written_as_a_ue_address(site, version):
    parties = members(site, version, 3)
    for member in parties:
        member.session.modify(remove("pdr", 3),
                              member.copying(4, "red", sent_to(version, BROADCAST[version])))
    check_broadcasts(parties)


def test_each_copy_is_under_its_own_pdr(site, kind):
    parties = [Member(site, kind) for _ in range(5)]
    for member in parties:
        member.join("red", detection=sent_to(kind, member.address))
    a, b, gated, dropping, idle = parties
    gated.session.modify(qer(1, closed="dl", update=True))
    dropping.session.modify(far(2, action=DROP, update=True))
    idle.session.modify(remove("pdr", 3))
    assert reach(a, a.broadcast(), parties, [b]) == once(b)
    gated.qfi, gated.teid = 33, 0x7777
    gated.session.modify(qer(1, flow=33, update=True),
                         far(2, ACCESS, site.gnb.tunnel(0x7777), update=True))
    assert reach(a, a.broadcast(), parties, [b, gated]) == once(b, gated)


def test_a_closed_uplink_gate_stops_all_copies(site, kind):
    a, b, c = members(site, kind, 3)
    a.session.modify(qer(2, closed="ul"), pdr(1, qers=[2], update=True))
    with site.upf.dropping(gate_closed=1):
        packet = a.send(a.broadcast())
    b.expect(c.send(c.broadcast()))
    assert not b.copies(packet)


def test_a_broadcast_pdr_may_filter_by_port(site, version):
    a, b, picky = parties = members(site, version, 3)
    picky.session.modify(remove("pdr", 3), picky.copying(
        4, "red", sdf(f"permit out 17 from any to {BROADCAST[version]} 4001")))
    assert reach(a, a.broadcast(dport=4001), parties, [b]) == once(b, picky)
    assert reach(a, a.broadcast(dport=4002), parties, [b]) == once(b)


def test_an_updated_pdr_keeps_its_carry_on_information(site, kind):
    parties = [Member(site, kind) for _ in range(3)]
    for member in parties:
        member.join("red", detection=sent_to(kind, member.address))
        member.session.modify(pdr(3, pdi(INTERNAL, network("red"), broadcasts(kind)), precedence=7,
                                  update=True))
    check_broadcasts(parties)


def test_a_copy_waits_for_an_unresolved_gnb(site, lab, kind, outer):
    address = subnet_addresses(3, next(_gnb_numbers))[outer]
    site.ran.namespace.add_address(site.ran.device, f"{address}/{24 if outer == 4 else 64}")
    gnb = lab.gtpu_peer(site.ran.namespace, address, site.ran.upf.address[outer])
    a, b, c = (Member(site, kind, gnb=each).join("red") for each in (site.gnb, gnb, gnb))
    packet = a.send(a.broadcast())
    assert b.expect(packet) == c.expect(packet) == bytes(packet)


def test_an_expired_ttl_is_answered(site, version):
    a, b = members(site, version, 2)
    packet = a.send(a.to(b, ttl=1))
    assert parse_ip(a.expect(packet)).payload.type == (11 if version == 4 else 3)


def test_members_come_and_go(site, kind):
    parties = members(site, kind, 4)
    for position in (0, 2, -1):
        gone = parties.pop(position)
        gone.session.delete()
        parties += members(site, kind, 1)
        a, *rest = parties
        assert reach(a, a.broadcast(), [*parties, gone], rest) == once(*rest)


def test_groups_with_equal_addresses_are_isolated(site, kind):
    addresses = [new_address(kind) for _ in range(2)]
    groups = [[Member(site, kind, address).join(name) for address in addresses]
              for name in ("red", "blue", "green")]
    everyone = sum(groups, [])
    for a, b in groups + [group[::-1] for group in groups]:
        assert reach(a, a.broadcast(), everyone, [b]) == once(b)
        assert reach(a, a.to(b), everyone, [b]) == once(b)


def test_an_address_outside_the_group_is_not_reached(site, version):
    a, b = members(site, version, 2)
    stranger, ordinary = Member(site, version).join("blue"), Member(site, version)
    ordinary.join("internet", via=CORE)
    server = Server(site.dn, version)
    for target in (stranger, ordinary, server):
        assert not reach(a, a.to(target), [a, b, stranger, ordinary, server], [b])
    packet = server.send(server.to(a))
    ordinary.expect(server.send(server.to(ordinary)))
    assert not a.copies(packet)


@pytest.mark.parametrize("by_source", [False, True], ids=["match_all", "by_source"])
def test_n6_belongs_to_the_group(site, kind, by_source):
    group, link = ("lan", site.lan) if kind == ETHERNET else ("red", site.dn)
    server = Server(link, kind)
    site.smf.establish(n6_rules(group, kind, sent_by(kind, server.address) if by_source else None),
                       pdn_type(kind))
    a, _, _ = parties = [*members(site, kind, 2, group), server]
    check_broadcasts(parties)
    check_unicasts(parties)
    for sender, receiver in ((a, server), (server, a)):
        packet = sender.send(sender.to(receiver))
        assert receiver.expect(packet) == after_hops(packet)


def test_multicast_leaves_n6_with_its_own_mac_address(site, version):
    group = {4: "239.129.2.3", 6: "ff05::1:3"}[version]
    site.smf.establish(n6_rules("red", version))
    a, = members(site, version, 1)
    packet = a.send(a.to(group))
    frame = site.dn.expect(packet)
    assert (frame.src, frame.dst) == (site.dn.upf.mac, frames.multicast_mac(group))
    assert bytes(frame.payload) == bytes(packet)


def test_link_local_multicast_does_not_cross_n6(site, version):
    group = {4: "224.0.0.5", 6: "ff02::1"}[version]
    site.smf.establish(n6_rules("red", version))
    a, server = members(site, version, 1)[0], Server(site.dn, version)
    a.session.modify(a.copying(4, "red", filter_to(group)))
    assert not reach(server, server.to(group), [a])
    assert not reach(a, a.to(group), [server])


def test_nothing_returns_to_its_sender(site, kind):
    a, b = parties = members(site, kind, 2)
    assert not reach(a, a.to(a), parties)


def test_nothing_returns_to_n6(site, version):
    site.smf.establish(n6_rules("red", version))
    a, server = members(site, version, 1)[0], Server(site.dn, version)
    assert not reach(server, server.to(new_address(version)), [a, server])


def test_the_address_beats_the_range_and_the_range_beats_match_all(site, version):
    sinks = [Member(site, version) for _ in range(3)]
    wide = {4: "198.19.0.0/16", 6: "2001:db8:8000::/36"}[version]
    for precedence, (sink, prefix) in enumerate(zip(sinks, (None, wide, prefixes_of(1)[version]))):
        site.smf.establish(
            sink.downlink(1, "red", prefix and filter_to(prefix), precedence=precedence),
            far(2, ACCESS, site.gnb.tunnel(sink.teid)), qer(1, flow=sink.qfi))
    a, b = members(site, version, 2)
    targets = (SERVER[version], new_address(version, 2), new_address(version, 1), b.address)
    for target, receiver in zip(targets, [*sinks, b]):
        assert reach(a, a.to(target), [a, b, *sinks], [b]) == once(receiver)


def test_filters_send_the_group_inwards_and_the_rest_to_n6(site, version):
    a, b = members(site, version, 2)
    own = sdf(f"permit out ip from {prefixes_of(1)[version]} to assigned")
    a.session.modify(remove("pdr", 1), uplink(5, choose(7), own, precedence=10),
                     uplink(6, choose(7), far=6), far(6, CORE, network("internet")))
    a.uplink_teid = a.session.teid(5)
    assert b.expect(a.send(a.to(b)))
    assert site.dn.expect(a.send(a.to(SERVER[version])))


def test_a_match_all_pdr_may_drop(site, version):
    a, b = members(site, version, 2)
    site.smf.establish(pdr(1, pdi(INTERNAL, network("red")), far=1, precedence=1),
                       far(1, action=DROP))
    with site.upf.dropping(far_drop=1):
        b.expect(a.send(a.to(b)))
        a.send(a.to(SERVER[version]))


def test_a_member_cannot_broadcast_under_another_address(site, version):
    a, b = members(site, version, 2)
    with site.upf.dropping(spoofed_source=1):
        a.send(b.broadcast())


def test_a_copy_too_big_for_n3_is_fragmented(site, kind):
    a, b, c = members(site, kind, 3)
    packet = a.send(a.broadcast(payload=frames.any_udp(size=1500)) if kind == ETHERNET
                    else a.broadcast(size=1480 if kind == 4 else 1280))
    assert b.expect(packet) == c.expect(packet) == bytes(packet)


def test_a_unicast_too_big_for_n3_is_answered(site, version):
    a, b = members(site, version, 2)
    error = parse_ip(a.expect(a.send(a.to(b, size=1480, df=True)))).payload
    assert (error.nexthopmtu if version == 4 else error.mtu) == 1500 - 44


def test_the_flood_limit_holds_back_only_the_flooder(lab):
    limit, count = 20, 150
    site = Site(lab).start(flood_limit=limit)
    for kind in (4, 6, ETHERNET):
        flooder, b, c = members(site, kind, 3, f"group{kind}")
        flooder.expect(b.send(b.broadcast()))
        packet, before, start = flooder.broadcast(), site.upf.drops(), time.monotonic()
        for _ in range(count):
            flooder.send(packet)
        b.expect(flooder.send(flooder.to(b)))
        b.expect(c.send(c.broadcast()))
        passed = len(b.copies(packet))
        assert limit <= passed <= limit * (1 + time.monotonic() - start) + 1
        assert site.upf.drops() - before == {"flood_limit": count - passed}
        eventually(lambda: flooder.send(packet) and b.copies(packet), "the limit to recover")
