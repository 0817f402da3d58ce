"""Finding a MAC address: Weft's own learning, and reports for the SMF."""

import time

import pytest

from lab.frames import ETHERNET, EVERYONE, c_tag, frame, s_tag
from lab.group_rules import (ETHERNET_PDN, ETHI, broadcasts, ethernet_context, insert_tags,
                             mac_reporting, sent_to, tag_value)
from lab.groups import (Member, Server, add_lan, check_broadcasts, check_unicasts, new_address,
                        once, reach)
from lab.reports import Reports, detected, removed
from lab.rules import ACCESS, CORE, INTERNAL, choose, downlink, far, pdr, qfi, remove, uplink
from lab.smf import REPORT
from lab.topology import Site
from lab.waiting import eventually

CAP = 8


@pytest.fixture(scope="module")
def shared_site(shared_lab):
    site = Site(shared_lab)
    site.lan = add_lan(site)
    return site.start(networks={"lan": {"type": ETHERNET, "interface": "lan"}},
                      ethernet={"macs_per_session": CAP})


@pytest.fixture(params=[INTERNAL, CORE], ids=["internal", "core"])
def via(request):
    return request.param


def members(site, count, via=INTERNAL, group="red", **options):
    return [Member(site, ETHERNET).join(group, via=via, **options) for _ in range(count)]


def new_macs(count):
    return [new_address(ETHERNET) for _ in range(count)]


def reporting(site, inactivity=None, **options):
    member = Member(site, ETHERNET).join("red", mac_reporting(1, inactivity), urrs=[1], **options)
    return member, Reports(member.session)


def test_unknown_unicast_floods_until_the_very_next_frame(site, via):
    a, b, c = parties = members(site, 3, via)
    with site.upf.paused():
        assert reach(a, a.to(b), parties) == once(b, c)
        answer = b.send(b.to(a))
        assert reach(a, a.to(b), parties) == once(b)
    assert a.expect(answer) and not c.copies(answer)


def test_multicast_floods(site, via):
    a, b, c = parties = members(site, 3, via)
    assert reach(a, a.to("01:00:5e:01:02:03"), parties) == once(b, c)


def test_each_vlan_learns_by_itself(site, via):
    a, b, c, d = parties = members(site, 4, via)
    shared, = new_macs(1)
    homes = {(): b, (c_tag(5),): c, (s_tag(5),): d, (s_tag(6), c_tag(5)): b}
    for tags, home in homes.items():
        a.expect(home.send(frame(shared, EVERYONE, *tags)))
    for tags, home in homes.items():
        assert reach(a, a.to(shared, *tags), parties) == once(home)
    assert reach(a, a.to(shared, c_tag(5, pcp=7)), parties) == once(c)
    assert reach(a, a.to(shared, c_tag(7)), parties) == once(b, c, d)


def test_an_address_moves_between_sessions_and_n6(site):
    a, b, c, server = parties = [*members(site, 3, CORE, "lan"), Server(site.lan, ETHERNET)]
    roamer, = new_macs(1)
    for home in (b, c, server, b):
        a.expect(home.send(frame(roamer, a.address)))
        assert reach(a, a.to(roamer), parties) == once(home)


def test_a_frame_for_its_own_port_goes_nowhere(site):
    a, b, server = parties = [*members(site, 2, CORE, "lan"), Server(site.lan, ETHERNET)]
    for sender in (a, server):
        neighbour, = new_macs(1)
        b.expect(sender.send(frame(neighbour, EVERYONE)))
        assert not reach(sender, sender.to(neighbour), parties)


def test_addresses_go_with_their_session(site, via):
    a, b, gone = members(site, 3, via)
    a.expect(gone.send(gone.broadcast()))
    gone.session.delete()
    c, = members(site, 1, via)
    assert reach(a, a.to(gone), [a, b, c, gone], [b, c]) == once(b, c)


def test_addresses_outlive_a_handover(site, via):
    a, b, c = parties = members(site, 3, via)
    a.expect(b.send(b.broadcast()))
    b.gnb = site.gnbs[6]
    b.session.modify(far(2, ACCESS, b.gnb.tunnel(b.teid), update=True))
    assert reach(a, a.to(b), parties) == once(b)


def test_the_cap_stops_further_addresses_until_one_moves_away(site, via):
    a, b = members(site, 2, via)
    *known, extra = new_macs(CAP + 1)
    with site.upf.dropping(mac_limit=1):
        for mac in known * 2:
            b.expect(a.send(frame(mac, EVERYONE)))
        refused = a.send(frame(extra, EVERYONE))
    a.expect(b.send(frame(known[0], EVERYONE)))
    assert not b.copies(refused)
    sent = frame(extra, EVERYONE)
    eventually(lambda: a.send(sent) and b.copies(sent), "room for another address")


def test_n6_has_no_cap(site):
    a, b, server = parties = [*members(site, 2, CORE, "lan"), Server(site.lan, ETHERNET)]
    hosts = new_macs(3 * CAP)
    for mac in hosts:
        a.expect(server.send(frame(mac, EVERYONE)))
    assert reach(a, a.to(hosts[-1]), parties) == once(server)


def test_a_silent_address_ages_out(lab):
    site = Site(lab).start(ethernet={"ageing": "1s", "macs_per_session": 1})
    a, b, c = parties = members(site, 3)
    start = time.monotonic()
    a.expect(b.send(b.broadcast()))
    eventually(lambda: reach(a, a.to(b), parties) == once(b, c) or time.sleep(0.05), "flooding")
    assert time.monotonic() - start >= 0.9
    sent = frame(new_address(ETHERNET), EVERYONE)
    eventually(lambda: b.send(sent) and a.copies(sent), "room for another address")


def test_oai_sessions_switch_and_reach_n6(site):
    """They name no Network Instance, use Core, and get their downlink later."""
    parties = [Member(site, ETHERNET) for _ in range(2)]
    for member in parties:
        member.establish(uplink(1, choose(42), qfi(member.qfi), removal=0),
                         far(1, CORE, octets=1), ETHERNET_PDN)
        member.session.modify(downlink(2, ETHI),
                              far(2, ACCESS, site.gnb.tunnel(member.teid), octets=1))
    parties.append(Server(site.lan, ETHERNET))
    with site.upf.paused():
        check_broadcasts(parties)
        check_unicasts(parties)


def test_each_network_instance_is_a_lan_of_its_own(site):
    (a, b), (c, d) = members(site, 2, CORE, "lan"), members(site, 2, CORE, "other")
    server = Server(site.lan, ETHERNET)
    everyone = [a, b, c, d, server]
    assert reach(server, server.broadcast(), everyone, [a, b]) == once(a, b)
    assert reach(c, c.broadcast(), everyone, [d]) == once(d)
    assert reach(a, a.to(c), everyone, [b, server]) == once(b, server)


def test_the_lan_interface_is_promiscuous_until_weft_is_detached(lab):
    site = Site(lab)
    add_lan(site)

    def promiscuity():
        return site.upf.namespace.show("-details link show lan")[0]["promiscuity"]

    site.start(networks={"lan": {"type": ETHERNET, "interface": "lan"}})
    site.upf.restart()
    assert "default route" not in site.upf.log
    assert site.upf.stop() == 0 and promiscuity() == 1
    site.upf.detach()
    assert promiscuity() == 0


def test_an_unanswered_report_is_sent_again(lab):
    site = Site(lab).start(n4={"response_timeout": "200ms"})
    a, _ = reporting(site)
    a.send(a.broadcast())
    assert site.smf.expect(REPORT).octets == site.smf.expect(REPORT).octets


def test_new_addresses_are_reported_once_with_their_tags(site):
    a, reports = reporting(site)
    first, second = new_macs(2)
    for tags in ([], [], [c_tag(0x123)], [s_tag(4), c_tag(5)], [c_tag(0x123, pcp=3)]):
        a.send(frame(first, EVERYONE, *tags))
    a.send(frame(second, EVERYONE))
    reports.expect(detected(first), detected(first, c=0x123), detected(first, c=5, s=4),
                   detected(second))


def test_a_report_has_the_inserted_tag(site):
    a, reports = reporting(site, forwarding=[insert_tags(s=tag_value(30))])
    a.send(a.broadcast(c_tag(5)))
    reports.expect(detected(a.address, c=5, s=30))


def test_a_late_urr_reports_what_is_known(site):
    a, b = members(site, 2)
    known = new_macs(3)
    for mac in known:
        b.expect(a.send(frame(mac, EVERYONE)))
    a.session.modify(mac_reporting(1), pdr(1, urrs=[1], update=True))
    Reports(a.session).expect(*map(detected, known))


def test_a_move_is_reported_by_both_sessions(site):
    (a, at_a), (b, at_b) = reporting(site, 300), reporting(site, 300)
    a.send(a.broadcast())
    at_a.expect(detected(a.address))
    b.send(a.broadcast())
    at_b.expect(detected(a.address))
    at_a.expect(removed(a.address))


def test_only_an_inactive_address_is_removed(site):
    a, reports = reporting(site, inactivity=1)
    silent, busy = new_macs(2)
    keep_alive, times = frame(busy, EVERYONE), [time.monotonic()]
    a.send(frame(silent, EVERYONE, c_tag(5)))

    def is_removed():
        a.send(keep_alive)
        times.append(time.monotonic())
        time.sleep(0.02)
        return removed(silent, c=5) in reports.pending()

    eventually(is_removed, "the removal")
    times.append(time.monotonic())
    assert times[-1] - times[0] >= 0.9
    was_starved = max(later - earlier for earlier, later in zip(times, times[2:])) > 0.5
    assert was_starved or removed(busy) not in reports.pending()


def test_the_smf_installs_pdrs_for_what_is_reported(site):
    a, reports = reporting(site, detection=broadcasts(ETHERNET))
    a.session.modify(remove("pdr", 2))
    b = Member(site, ETHERNET)
    b.join("red", detection=sent_to(ETHERNET, b.address))
    b.expect(a.send(a.to(b)))
    reports.expect(detected(a.address))
    assert not reach(b, b.to(a), [a, b])
    a.session.modify(a.downlink(4, "red", sent_to(ETHERNET, a.address)))
    assert reach(b, b.to(a), [a, b]) == once(a)
    a.session.modify(remove("pdr", 4))
    assert not reach(b, b.to(a), [a, b])


def test_context_information_brings_addresses_to_a_new_anchor(site, via):
    a, old, new = parties = members(site, 3, via)
    plain, tagged = new_macs(2)
    a.expect(old.send(frame(plain, EVERYONE)))
    new.session.modify(ethernet_context(plain))
    new.session.modify(ethernet_context(tagged, c=tag_value(0x123)))
    assert reach(a, a.to(plain), parties) == once(new)
    assert reach(a, a.to(tagged, c_tag(0x123)), parties) == once(new)
    assert reach(a, a.to(tagged), parties) == once(old, new)
