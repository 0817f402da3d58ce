"""Unmodified programs, on UEs with TAP devices, in an Ethernet group that spans two UPFs."""

import contextlib
import shutil
import subprocess

import pytest

from lab.frames import ETHERNET, EVERYONE, c_tag, frame, s_tag
from lab.groups import Member, add_lan
from lab.judge import Judge
from lab.mesh import Mesh
from lab.packets import mark_of
from lab.rules import CORE
from lab.topology import subnet_addresses
from lab.ue import carries_tcp
from lab.waiting import eventually
from lab.wire import Wire

SERVER = subnet_addresses(50, 1)


@pytest.fixture(scope="module")
def shared_mesh(shared_lab):
    mesh = Mesh(shared_lab, 2)
    mesh.lan = add_lan(mesh.sites[1])
    mesh.lan.namespace.sysctl(f"ipv6/conf/{mesh.lan.device}/disable_ipv6", 0)
    for address in (f"{SERVER[4]}/24", f"{SERVER[6]}/64"):
        mesh.lan.namespace.add_address(mesh.lan.device, address)
    mesh.sites[1].settings["networks"] = {"office": {"type": ETHERNET, "interface": "lan"}}
    for place in mesh.sites:
        mesh.declare(place, "office", type=ETHERNET)
    mesh.link("office", "mesh", 1, 2)
    return mesh.start()


@pytest.fixture
def mesh(shared_mesh, shared_lab):
    shared_mesh.reset()
    shared_mesh.lan.namespace.ip("neighbour flush all")
    yield shared_mesh
    shared_lab.clear()


def attach(lab, site, host=None):
    """Returns the UE's namespace. `host` numbers its addresses."""
    member = Member(site, ETHERNET).join("office", via=CORE)
    own = subnet_addresses(50, host)
    addresses = [f"{own[4]}/24", f"{own[6]}/64"] if host else []
    return lab.ue(site.gnb, member.uplink_teid, addresses, mtu=1500, ethernet=True).namespace


@pytest.fixture
def ues(mesh, lab):
    return [attach(lab, site, 10 + place) for place, site in mesh.sites.items()]


def pings(namespace, address):
    return " 0% packet loss" in namespace.run("ping", "-nc1", "-W15", "-Mdo", "-s1452", address)


def test_ping_resolves_neighbours_across_upfs_and_n6(mesh, ues, version):
    near, far = ues
    assert pings(near, subnet_addresses(50, 12)[version])
    assert pings(far, SERVER[version])
    assert pings(mesh.lan.namespace, subnet_addresses(50, 11)[version])
    assert far.show(f"neighbour show {SERVER[version]}")[0]["lladdr"] == mesh.lan.mac


def test_tcp_between_ues_and_to_n6(mesh, ues, version):
    near, far = ues
    assert carries_tcp(near, far, subnet_addresses(50, 12)[version], 100_000)
    assert carries_tcp(far, mesh.lan.namespace, SERVER[version], 100_000)


@contextlib.contextmanager
def dhcp_server(link, directory):
    (directory / "leases").touch()
    (directory / "udhcpd.conf").write_text(
        f"interface {link.device}\nstart 198.18.50.100\nend 198.18.50.109\nmax_leases 10\n"
        f"lease_file {directory}/leases\npidfile {directory}/pid\noption subnet 255.255.255.0\n")
    with link.namespace.entered():
        server = subprocess.Popen(["setpriv", "--pdeathsig=KILL", "busybox", "udhcpd", "-f", "-a",
                                   "20", directory / "udhcpd.conf"], stderr=subprocess.DEVNULL)
    try:
        eventually(lambda: ":67 " in link.namespace.run("ss", "-Hlnu"), "the DHCP server")
        yield
    finally:
        server.kill()
        server.wait()


def test_dhcp_from_a_server_on_n6(mesh, lab, tmp_path):
    if not shutil.which("busybox"):
        pytest.skip("not installed: busybox")
    script = tmp_path / "bound"
    script.write_text('#!/bin/sh\n[ "$1" != bound ] || ip address add "$ip/$mask" dev ue\n')
    script.chmod(0o755)
    ues = [attach(lab, site) for site in mesh.sites.values()]
    with dhcp_server(mesh.lan, tmp_path):
        for ue in ues:
            ue.run("busybox", "udhcpc", "-fnq", "-t15", "-T1", "-i", "ue", "-s", script)
    leases = [ue.show("-4 address show ue")[0]["addr_info"][0]["local"] for ue in ues]
    assert leases[0] != leases[1]
    assert pings(ues[0], leases[1]) and pings(ues[1], SERVER[4])


@pytest.mark.parametrize("tags", [[c_tag(5, pcp=3)], [s_tag(4), c_tag(5)]], ids=["one", "two"])
def test_tagged_frames(mesh, ues, tags):
    wires = [*(Wire(ue, "ue", Judge()) for ue in ues), mesh.lan.wire]
    macs = [f"02:00:00:00:77:{len(tags)}{number}" for number in range(3)]
    for destinations in ([EVERYONE] * 3, macs):
        for source, sender in zip(macs, wires):
            for destination, receiver in zip(destinations, wires):
                if receiver is not sender:
                    sender.send(sent := frame(source, destination, *tags))
                    assert receiver.inbox.take(lambda each: mark_of(sent) in each) == bytes(sent)
