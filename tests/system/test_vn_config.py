"""Groups and links that are configured wrongly, and reserved TEIDs."""

import pytest

from lab.packets import SERVER, udp
from lab.rules import CORE, choose, f_teid, far, uplink
from lab.smf import Cause
from lab.topology import Site, new_ue

FLAGS = ("--n4", "198.18.4.1", "--n3", "n3", "--n6", "n6")
LINK = {"local_teid": 5, "peer": "198.18.3.2", "remote_teid": 6}


def group(*lines):
    """The first of `lines` is line 3."""
    return "groups:\n  red:\n" + "".join(f"    {line}\n" for line in lines)


def link(*before, **changes):
    """A link on one line, after `before`, whose first is line 3."""
    keys = ", ".join(f"{key}: {value}" for key, value in {**LINK, **changes}.items()
                     if value is not None)
    return group(*(before or ["links:"]), f"  - {{{keys}}}")


FIRST = "  - {local_teid: 5, peer: 198.18.3.3, remote_teid: 9}"

MISTAKES = {
    "unknown_key": (group("type: ip", "subnet: 198.19.0.0/16"), 4, "subnet"),
    "unknown_type": (group("type: token-ring"), 3, "type"),
    "bad_subnet": (group("subnets: 198.19.0.0/33"), 3, "subnets"),
    "bad_multicast": (group("multicast: sometimes"), 3, "multicast"),
    "ethernet_subnets": (group("type: ethernet", "subnets: 198.19.0.0/16"), 4, "subnets"),
    "shared_n6_without_subnets": (group("n6: true"), 3, "subnets"),
    "ethernet_n6_without_network": (group("type: ethernet", "n6: true"), 4, "n6"),
    "network_of_another_type": (group("type: ethernet") + "networks:\n  red: n6\n", 3, "type"),
    "group_twice": ("groups:\n  red: {}\n  RED: {}\n", 3, "red"),
    "no_local_teid": (link(local_teid=None), 4, "local_teid"),
    "no_peer": (link(peer=None), 4, "peer"),
    "no_remote_teid": (link(remote_teid=None), 4, "remote_teid"),
    "teid_zero": (link(local_teid=0), 4, "local_teid"),
    "teid_too_large": (link(remote_teid=1 << 32), 4, "remote_teid"),
    "teid_twice": (link("links:", FIRST), 5, "local_teid"),
    "teid_in_two_groups": (link() + f"  blue:\n    links:\n    {FIRST}\n", 7, "local_teid"),
    "peer_twice": (link("links:", FIRST, local_teid=7, peer="198.18.3.3"), 5, "peer"),
    "peer_is_this_upf": (link(peer="198.18.3.1"), 4, "peer"),
    "bad_peer": (link(peer="upf2"), 4, "peer"),
    "multicast_peer": (link(peer="224.0.0.1"), 4, "peer"),
    "bad_role": (link(role="hub"), 4, "role"),
    "bad_route": (link(routes="198.19.0/24"), 4, "routes"),
    "ethernet_routes": (link("type: ethernet", "links:", routes="198.19.0.0/24"), 5, "routes"),
    "unknown_link_key": (link(teid=7), 4, "teid"),
    "backward_range": ("strict: true\nreserved_teids: [9-3]\n", 2, "reserved_teids"),
    "too_many_reserved": ("reserved_teids: [1-0x7fffffff, 0x80000000-0xffffffff]\n", 1,
                          "reserved_teids"),
    "lan_without_interface": ("networks:\n  lan: {type: ethernet}\n", 2, "interface"),
    "lan_with_a_vlan": ("networks:\n  lan: {type: ethernet, interface: x, vlan: 5}\n", 2, "lan"),
    "bad_ageing": ("ethernet:\n  ageing: never\n", 2, "ageing"),
    "bad_flood_limit": ("strict: true\nflood_limit: -1\n", 2, "flood_limit"),
}


@pytest.fixture(scope="module")
def idle_site(shared_lab):
    return Site(shared_lab)


@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_stops_start_up_with_its_key_and_line(idle_site, name):
    text, line_number, key = MISTAKES[name]
    line = idle_site.upf.refusal(*FLAGS, config=text)
    assert f"weft.yaml:{line_number}:" in line and key in line.lower().split("weft.yaml")[1]


def test_a_lan_cannot_have_an_interface_that_serves_another_purpose(idle_site):
    line = idle_site.upf.refusal(*FLAGS, config="networks:\n  lan: {type: ethernet, interface: n3}")
    assert "n3" in line and "an interface of its own" in line


def test_a_peer_needs_an_n19_address_of_its_family(idle_site):
    text = link(peer='"2001:db8:3::2"') + "n3: {addresses: 198.18.3.1}\n"
    line = idle_site.upf.refusal(*FLAGS, config=text)
    assert "weft.yaml:4:" in line and "peer" in line


def test_reserved_teids_are_never_chosen_and_may_be_named(lab):
    last = 0x7fffffff
    site = Site(lab).start(strict=True, reserved_teids=[f"1-{last}", last + 2])
    session = site.smf.establish([uplink(n, choose()) for n in range(1, 101)], far(1, CORE))
    assert min(session.teid(n) for n in range(1, 101)) > last

    def naming(teid):
        return site.smf.try_establish(uplink(1, f_teid(teid, site.gnb.upf_address)), far(1, CORE))

    for teid in (1, last, last + 2):
        naming(teid).accepted()
        site.dn.expect(site.gnb.send(teid, udp(new_ue()[4], SERVER[4])))
    assert naming(last + 1).cause == Cause.INVALID_F_TEID_ALLOCATION
