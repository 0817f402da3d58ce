"""`weftctl doctor` finds what is wrong, and its commands mend it."""

import os

import pytest

from lab.rules import CORE, choose, far, tunnel, uplink
from lab.topology import Site
from lab.waiting import eventually


def findings(site, status=None):
    """The commands of each check that has findings, as a script."""
    return {check["name"]: "\n".join(finding["command"] for finding in check["findings"])
            for check in site.upf.ask("doctor", status=status)["checks"] if check["findings"]}


def mend(site, *checks):
    eventually(lambda: set(checks) <= set(findings(site)), f"findings on {checks}")
    found = findings(site)
    for check in checks:
        site.upf.namespace.run("sh", "-ec", found[check].replace("GATEWAY", site.dn.address[4]))
    eventually(lambda: not set(checks) & set(findings(site)), f"no findings on {checks}")


def test_links_forwarding_mtu_and_routes(lab):
    site = Site(lab).start()
    site.check_forwarding(site.session())
    assert "ok       links" in site.upf.ctl("doctor")
    site.upf.namespace.sysctl("ipv4/conf/weft0/forwarding", 0)
    site.ip("link set n6 down")
    assert "forwarding" in findings(site, status=2)
    mend(site, "links", "forwarding", "MTU", "routes")


def test_a_silent_neighbour(lab):
    site = Site(lab).start()
    site.smf.establish(uplink(1, choose()), far(1, CORE, tunnel(1, "198.18.3.99")))
    assert "198.18.3.99 dev n3" in findings(site, status=2)["neighbours"]


def test_generic_xdp_and_merged_packets(lab):
    site = Site(lab).start(xdp_mode="generic")
    site.upf.namespace.offloads("n6", "gro on")
    assert findings(site)["driver mode"].startswith("ethtool -i ")
    mend(site, "offloads")


@pytest.mark.skipif(os.cpu_count() < 2, reason="one CPU needs one queue")
def test_one_receive_queue_of_several(lab):
    site = Site(lab)
    site.ip("link add wide numrxqueues 2 numtxqueues 2 type veth peer name wide-peer",
            "link set wide up", "link set wide-peer up")
    site.upf.namespace.run("ethtool", "-L", "wide", "rx", "1")
    site.start(networks={"wide": {"interface": "wide"}})
    mend(site, "receive queues")


def test_the_mtu_of_an_interface_that_is_both_n3_and_n6(lab):
    mend(Site(lab).start(n6="n3"), "MTU")


def test_an_ethernet_network_needs_room_for_its_frames(lab):
    site = Site(lab, n3_mtu=1564)
    lab.link(site.upf, "lan", 10)
    site.start(networks={"lan": {"type": "ethernet", "interface": "lan"}})
    assert findings(site)["MTU"] == "ip link set n3 mtu 1586"


def test_the_host_keeps_its_advertised_router(lab):
    site = Site(lab)
    site.ip("route add ::/0 via fe80::1 dev n4 proto ra metric 2000")
    site.upf.namespace.sysctl("ipv6/conf/default/forwarding", 0)
    site.start()
    assert "net/ipv6/conf/n4/accept_ra=2 " in findings(site)["forwarding"]
    mend(site, "forwarding")
