"""Next hops follow the kernel's routes, rules and neighbours."""

import pytest

from lab.packets import SERVER
from lab.rules import far, tunnel
from lab.topology import Site, subnet_addresses
from lab.waiting import eventually

OTHER_MAC = "02:00:00:00:06:03"
OTHER = subnet_addresses(6, 3)  # a second router, which only the neighbour table knows
SERVERS = {4: "198.18.200.0/24", 6: "2001:db8:200::/48"}


@pytest.fixture
def site(lab):
    """Each test changes the kernel's tables, so it has its own."""
    site = Site(lab)
    site.ip(*(f"neighbour add {address} lladdr {OTHER_MAC} dev n6" for address in OTHER.values()))
    return site.start()


def ip(site, version, command):
    site.upf.namespace.run("ip", f"-{version}", *command.split())


def await_uplink_to(site, session, version, mac):
    """Every probe must arrive, by the old way or the new."""
    eventually(lambda: site.dn.expect(site.send_up(session, version)).dst == mac, mac)


def neighbour_state(site, address):
    return [state for entry in site.upf.namespace.show(f"neighbour show {address}")
            for state in entry["state"]]


def test_routes_and_rules_change_under_traffic(site, version):
    session, other, usual = site.session(), OTHER[version], site.dn.address[version]
    for command, mac in [
            (f"route add {SERVERS[version]} via {other}", OTHER_MAC),
            (f"route del {SERVERS[version]}", site.dn.mac),
            (f"route replace default via {other}", OTHER_MAC),
            (f"route add default via {usual} table 50", OTHER_MAC),
            (f"rule add from {session.ue[version]} table 50", site.dn.mac),
            ("rule del table 50", OTHER_MAC),
            (f"rule add to {SERVERS[version]} table 50", site.dn.mac),
            ("rule del table 50", OTHER_MAC),
            ("rule add iif weft0 table 50", site.dn.mac),
            ("rule del table 50", OTHER_MAC),
            ("rule add ipproto udp dport 4000 table 50", site.dn.mac),
            ("rule del table 50", OTHER_MAC),
            (f"nexthop add id 1 via {usual} dev n6", OTHER_MAC),
            ("route replace default nhid 1", site.dn.mac),
            (f"nexthop replace id 1 via {other} dev n6", OTHER_MAC)]:
        ip(site, version, command)
        await_uplink_to(site, session, version, mac)


def test_without_a_route_uplink_is_dropped(site, version):
    session = site.session()
    for command in (f"route add blackhole {SERVERS[version]}", "route del default"):
        before = site.upf.drops()["no_route"]
        ip(site, version, command)
        eventually(lambda: site.send_up(session, version) and site.upf.drops()["no_route"] > before)
        ip(site, version, f"route flush {SERVERS[version]}")
    ip(site, version, f"route add default via {OTHER[version]}")
    eventually(lambda: site.dn.poll(site.send_up(session, version)), "uplink to resume")


def test_ecmp_spreads_flows_and_keeps_each_on_one_path(site, version):
    session = site.session()
    site.upf.namespace.sysctl(f"ipv{version}/fib_multipath_hash_policy", 1)
    ip(site, version, f"route replace default nexthop via {site.dn.address[version]} "
                      f"nexthop via {OTHER[version]}")

    def paths():
        return [site.dn.expect(site.send_up(session, version, sport=port)).dst
                for port in range(4000, 4040)]

    eventually(lambda: set(paths()) == {site.dn.mac, OTHER_MAC}, "both paths")
    assert paths() == paths()


def test_the_route_to_a_gnb_changes(site, lab, outer):
    address = {4: "198.18.30.1", 6: "2001:db8:30::1"}[outer]
    site.ran.namespace.add_address("lo", address)
    gnb = lab.gtpu_peer(site.ran.namespace, address, site.ran.upf.address[outer])
    ip(site, outer, f"route add unreachable {address}")
    session = site.session(gnb=gnb)
    with site.upf.dropping(no_route=1):
        site.send_down(session)
    ip(site, outer, f"route replace {address} via {site.ran.address[outer]}")
    eventually(lambda: site.send_down(session) and gnb.inbox.drain(), "downlink")
    ip(site, outer, f"route replace {address} via {OTHER[outer]}")
    eventually(lambda: site.dn.poll(site.send_down(session)), "downlink through the other router")


def test_a_neighbours_address_changes(site, version):
    session = site.session(gnb=site.gnbs[version])
    await_uplink_to(site, session, version, site.dn.mac)
    for host in (site.dn, site.ran):
        site.ip(f"neighbour replace {host.address[version]} lladdr {OTHER_MAC} "
                f"dev {host.upf.device}")
    await_uplink_to(site, session, version, OTHER_MAC)
    eventually(lambda: site.ran.expect(site.send_down(session)).dst == OTHER_MAC)


def test_the_first_packet_to_an_unresolved_neighbour_is_delivered(site, lab, version):
    server, far_gnb = subnet_addresses(6, 9)[version], subnet_addresses(3, 9)[version]
    for host, address in ((site.dn, server), (site.ran, far_gnb)):
        host.namespace.add_address(host.device, address)
    gnb = lab.gtpu_peer(site.ran.namespace, far_gnb, site.ran.upf.address[version])
    session = site.session(gnb=gnb)
    for _ in range(2):
        gnb.expect(site.send_down(session))
        site.dn.expect(site.send_up(session, version, to=server))
        site.dn.expect(site.send_up(session, version))
        site.ip("neighbour flush dev n3", "neighbour flush dev n6")
    assert not site.upf.drops()


def test_a_failed_neighbour_is_tried_again(site, lab, version):
    site.upf.namespace.sysctl(f"ipv{version}/neigh/n3/retrans_time_ms", 20)
    address = subnet_addresses(3, 9)[version]
    session = site.session()
    session.modify(far(2, None, tunnel(100, address), update=True))
    eventually(lambda: neighbour_state(site, address) == ["FAILED"], "resolution to fail")
    site.upf.namespace.sysctl(f"ipv{version}/neigh/n3/retrans_time_ms", 1000)
    site.ran.namespace.add_address(site.ran.device, address)
    gnb = lab.gtpu_peer(site.ran.namespace, address, site.ran.upf.address[version])
    assert gnb.expect(site.send_down(session)).teid == 100


@pytest.mark.parametrize("to", ["gateway", "neighbour"])
def test_a_neighbour_that_changes_in_silence_is_found_again(site, version, to):
    """The kernel sees none of the traffic, so left alone it would never check a stale entry."""
    for name, value in (("base_reachable_time_ms", 100), ("delay_first_probe_time", 0),
                        ("retrans_time_ms", 50)):
        site.upf.namespace.sysctl(f"ipv{version}/neigh/n6/{name}", value)
    server = subnet_addresses(6, 9)[version] if to == "neighbour" else SERVER[version]
    if to == "neighbour":
        site.dn.namespace.add_address(site.dn.device, server)
        site.dn.namespace.ip("route replace blackhole 198.19.0.0/16",
                             "route replace blackhole 2001:db8:8000::/33")
    site.ip("neighbour flush dev n6")
    session = site.session()

    def arrives_at(mac):
        frame = site.dn.poll(site.send_up(session, version, to=server))
        return frame and frame.dst == mac

    eventually(lambda: arrives_at(site.dn.mac), "uplink")
    site.dn.namespace.ip("link set to6 address 02:00:00:00:06:99")
    eventually(lambda: arrives_at("02:00:00:00:06:99"), "uplink to the new address")


def test_a_permanent_neighbour_stays_so(site):
    site.ip(f"route replace default via {OTHER[4]}")
    await_uplink_to(site, site.session(), 4, OTHER_MAC)
    assert neighbour_state(site, OTHER[4]) == ["PERMANENT"]


def test_the_upfs_own_link_address_changes(site):
    session = site.session()
    site.check_forwarding(session)
    site.dn.upf.mac = "02:00:00:00:06:77"
    site.ip(f"link set n6 address {site.dn.upf.mac}")
    eventually(lambda: site.dn.expect(site.send_up(session)).src == site.dn.upf.mac)
    site.check_forwarding(session)


def test_forwarding_resumes_after_a_link_was_down(site):
    session = site.session()
    site.check_forwarding(session)
    site.ip("route add unreachable 198.18.3.0/24 metric 9", "link set n3 down")
    eventually(lambda: site.send_down(session) and site.upf.drops()["no_route"], "a drop")
    site.ip("link set n3 up")
    eventually(lambda: site.send_down(session) and site.gnb.inbox.drain(), "downlink")
    site.check_forwarding(session)
