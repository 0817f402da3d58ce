"""VN groups over several UPFs: an SMF's N19 mesh, configured links, and other sites.

    1 --- 2 === 4       1, 2 and 3 are one site, in a full mesh
     \\   /              4 is another, under an SMF that knows no groups
       3 --- N6
"""

import contextlib
import itertools

import pytest

from lab.frames import ETHERNET, EVERYONE, c_tag, frame, s_tag
from lab.group_rules import duplicate_to, ethernet_filter, filter_to, macs, sent_to
from lab.groups import (SUBNETS, Member, Server, add_lan, after_hops, check_broadcasts,
                        check_unicasts, n6_rules, new_address, once, others, reach, sent_to_place)
from lab.mesh import Mesh
from lab.packets import SERVER, parse_ip
from lab.rules import CORE, far, node_id, qer, tunnel

SITE_A = (1, 2, 3)
TYPES = {"ip": {"subnets": SUBNETS, "multicast": "flood"}, ETHERNET: {"type": ETHERNET}}


def named(shape, kind):
    return f"{shape}-{ETHERNET if kind == ETHERNET else 'ip'}"


@pytest.fixture(scope="module")
def shared_mesh(shared_lab):
    mesh = Mesh(shared_lab, 4)
    third = mesh.sites[3]
    third.lans = {named(shape, ETHERNET): add_lan(third, shape, subnet)
                  for shape, subnet in (("plain", 8), ("bordered", 9))}
    third.settings["networks"] = {name: {"type": ETHERNET, "interface": link.upf.device}
                                  for name, link in third.lans.items()}
    mesh.sites[4].smf.node_id = node_id("smf.b.example.org")
    for kind, settings in TYPES.items():
        bordered, sites, ring, star = (named(shape, kind)
                                       for shape in ("bordered", "sites", "ring", "star"))
        for place in mesh.sites:
            for group in [sites, ring, star] + [bordered] * (place in (2, 4)):
                mesh.declare(place, group, **settings)
        mesh.link(bordered, None, 2, 4, behind_one=SITE_A)
        mesh.link(sites, "border", 2, 4, behind_one=SITE_A)
        mesh.link(sites, "mesh", 1, 3)
        for place in (1, 3):
            mesh.link(sites, "mesh", 2, place, behind_one=(2, 4))
        for pair in itertools.combinations(mesh.sites, 2):
            mesh.link(ring, "border", *pair)
        for place in (2, 3, 4):
            mesh.link(star, "spoke", 1, place, behind_one=set(mesh.sites) - {place})
    return mesh.start()


@pytest.fixture
def mesh(shared_mesh, shared_lab):
    shared_mesh.reset()
    yield shared_mesh
    shared_lab.clear()
    assert all(site.upf.is_running() for site in shared_mesh.sites.values())


@pytest.fixture(params=[False, True], ids=["pdr_per_peer", "dupl"])
def duplicating(request):
    return request.param


def site_a(mesh, group, kind, duplicating=False, each=2, beyond_2=()):
    """The SMF's group: members on each of its UPFs, and last a host on N6."""
    third = mesh.sites[3]
    server = Server(third.lans[group] if kind == ETHERNET else third.dn, kind)
    to_server = (ethernet_filter(macs(destination=server.address)) if kind == ETHERNET
                 else filter_to(SERVER[kind]))
    sessions = mesh.connect(group, kind, SITE_A, duplicating, {2: beyond_2, 3: [to_server]})
    sessions[3].modify(n6_rules(group, kind))
    parties = [Member(mesh.sites[place], kind, place=place) for place in SITE_A * each]
    for member in parties:
        member.join(group, detection=sent_to(kind, member.address))
    return [*parties, server]


def ordinary(mesh, group, kind, places):
    return [Member(mesh.sites[place], kind, place=place).join(group, via=CORE) for place in places]


def test_each_party_gets_one_copy_wherever_it_came_from(mesh, kind, duplicating):
    parties = site_a(mesh, named("plain", kind), kind, duplicating)
    for sender in parties:
        packet = sender.broadcast()
        assert reach(sender, packet, parties) == once(*others(sender, parties))
        assert mesh.crossings(packet) == 2


def test_local_n19_and_n6_are_mixed_by_destination(mesh, kind):
    a, remote, third, local, *_, server = parties = site_a(mesh, named("plain", kind), kind)
    check_unicasts(parties)
    with contextlib.ExitStack() as stack:
        for site in mesh.sites.values():
            stack.enter_context(site.upf.paused())
        for one, other, upfs in ((a, local, 1), (a, remote, 2), (a, server, 2), (third, server, 1)):
            for sender, receiver in ((one, other), (other, one)):
                packet = sender.send(sender.to(receiver))
                assert receiver.expect(packet) == after_hops(packet, upfs)
                assert mesh.crossings(packet) == upfs - 1


def test_a_closed_gate_on_another_upf_stops_only_its_own_copy(mesh, kind, duplicating):
    a, gated, *rest = parties = site_a(mesh, named("plain", kind), kind, duplicating)
    gated.session.modify(qer(1, closed="dl", update=True))
    assert reach(a, a.broadcast(), parties, rest) == once(*rest)


def test_members_may_learn_while_the_smf_steers_n19(mesh, duplicating):
    mesh.connect("red", ETHERNET, SITE_A, duplicating)
    parties = [Member(mesh.sites[place], ETHERNET, place=place).join("red") for place in SITE_A * 2]
    a, remote = parties[:2]
    assert reach(a, a.to(remote), parties)[remote] == 1
    check_broadcasts(parties)
    check_unicasts(parties)


def test_duplicating_parameters_can_be_updated(mesh):
    sessions = mesh.connect("red", 4, SITE_A, duplicating=True)
    a, b, c = parties = [Member(mesh.sites[place], 4, place=place).join("red") for place in SITE_A]
    other_group = mesh.connect("blue", 4, (1, 3))
    stranger = Member(mesh.sites[3], 4, place=3).join("blue")
    sessions[1].modify(far(10, action=None, update=True, ies=[
        duplicate_to(tunnel(other_group[3].teid(1), mesh.address(3)), update=True)]))
    assert reach(a, a.broadcast(), [*parties, stranger], [b, stranger]) == once(b, stranger)


def test_unicast_never_returns_to_the_peer_that_sent_it(mesh, version):
    group = named("plain", version)
    disputed = [sent_to_place(version, 7)]
    mesh.connect(group, version, (1, 2), routes={1: disputed, 2: disputed})
    a, b = parties = [Member(mesh.sites[p], version, place=p).join(group) for p in (1, 2)]
    packet = a.to(new_address(version, 7))
    assert not reach(a, packet, parties)
    assert mesh.crossings(packet) == 1


def test_equal_addresses_stay_apart_across_n19(mesh, kind):
    addresses, groups = {place: new_address(kind, place) for place in (1, 2)}, []
    for name in ("red", "blue"):
        mesh.connect(name, kind, (1, 2))
        groups.append([Member(mesh.sites[place], kind, address).join(
            name, detection=sent_to(kind, address)) for place, address in addresses.items()])
    for a, b in groups:
        for packet in (a.to(b), a.broadcast()):
            assert reach(a, packet, sum(groups, []), [b]) == once(b)


def test_a_second_site_is_reached_over_a_border_link(mesh, kind, duplicating):
    group = named("bordered", kind)
    *members, server = site_a(mesh, group, kind, duplicating, 1, [sent_to_place(kind, 4)])
    members += ordinary(mesh, group, kind, (4, 4))
    parties = [*members, server]
    for sender in parties:
        packet = sender.broadcast()
        assert reach(sender, packet, parties) == once(*others(sender, parties))
        assert mesh.crossings(packet) == 3
    check_unicasts(members)
    for sender, receiver in itertools.permutations((members[0], members[-1])):
        packet = sender.send(sender.to(receiver))
        assert receiver.expect(packet) == after_hops(packet, 3)


@pytest.mark.parametrize("shape", ["sites", "ring", "star"])
def test_configured_links_make_no_loop_and_no_duplicate(mesh, kind, shape):
    parties = ordinary(mesh, named(shape, kind), kind, (1, 2, 3, 4, 4))
    for sender in parties:
        packet = sender.broadcast()
        assert reach(sender, packet, parties) == once(*others(sender, parties))
        assert mesh.crossings(packet) == 3
    check_unicasts(parties)


def test_a_upf_without_members_still_carries_transit(mesh, kind):
    parties = ordinary(mesh, named("sites", kind), kind, (1, 4))
    check_broadcasts(parties)
    check_unicasts(parties)


def test_an_error_returns_across_links(mesh, version):
    a, b = ordinary(mesh, named("sites", version), version, (1, 4))
    for ttl in (1, 2, 3):
        error = parse_ip(a.expect(a.send(a.to(b, ttl=ttl))))
        assert error.payload.type == (11 if version == 4 else 3)
    assert b.expect(a.send(a.to(b, ttl=4)))


def test_links_learn_addresses_and_follow_moves(mesh):
    a, b, c = parties = ordinary(mesh, named("sites", ETHERNET), ETHERNET, (1, 3, 4))
    roamer = new_address(ETHERNET)
    assert reach(a, a.to(roamer), parties) == once(b, c)
    for holder, crossings in ((b, 1), (c, 2), (b, 1)):
        reach(holder, frame(roamer, EVERYONE), parties)
        packet = a.to(roamer)
        assert reach(a, packet, parties) == once(holder)
        assert mesh.crossings(packet) == crossings


def test_links_keep_tags(mesh):
    a, b = ordinary(mesh, named("sites", ETHERNET), ETHERNET, (1, 4))
    for packet in (a.broadcast(c_tag(7, pcp=5)), a.to(b, s_tag(8), c_tag(9))):
        assert b.expect(a.send(packet)) == bytes(packet)
