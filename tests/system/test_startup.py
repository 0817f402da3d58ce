"""Starting and stopping: what is refused, what is listened on, and what is left behind."""

import os
import signal

import pytest

from lab.packets import SERVER, udp
from lab.rules import ACCESS, CORE, choose, downlink, far, plain_session, uplink
from lab.smf import Cause
from lab.topology import Site, new_ue

FLAGS = ("--n4", "198.18.4.1", "--n3", "n3", "--n6", "n6")
MANY_NETWORKS = {
    "ims": {"gateways": ["198.18.6.2", "2001:db8:6::2"]},
    "corporate": {"table": 200, "interface": "n6"},
    "factory": {"vlan": 100, "addresses": "198.18.100.1/24", "gateways": "198.18.100.2"}}


@pytest.fixture(scope="module")
def idle_site(shared_lab):
    site = Site(shared_lab)
    site.ip("link add bare type veth peer name bare_peer")
    return site


def footprint(agent):
    """All that an agent could leave in its namespace."""
    namespace = agent.namespace
    return {"links": {link["ifname"]: "xdp" in link for link in namespace.show("link")},
            "filters": [namespace.run("tc", "filter", "show", "dev", device, "ingress")
                        for device in ("n3", "n6")],
            "routes": [sorted(namespace.run("ip", family, *what.split()).splitlines())
                       for family in ("-4", "-6") for what in ("rule", "route show table all")],
            "settings": namespace.run("grep", "-r", "", "/proc/sys/net/ipv4/conf"),
            "offloads": namespace.run("ethtool", "-k", "n6"),
            "pins": os.listdir(agent.pin_dir) if agent.pin_dir.exists() else [],
            "mounted": os.path.ismount(agent.pin_dir)}


def listeners(agent):
    return {line.split()[4] for line in agent.namespace.run("ss", "-Hlntu").splitlines()}


@pytest.mark.parametrize("flags, cause, remedy", [
    (FLAGS[2:], "no N4 address", "--n4"),
    (FLAGS[:4], "no N6 interface", "--n6"),
    (("--n4", "198.18.9.9", *FLAGS[2:]), "198.18.9.9 is not on this host", "add it"),
    (("--n4", "0.0.0.0", *FLAGS[2:]), "0.0.0.0", "address of one host"),
    ((*FLAGS[:2], "--n3", "eth9", *FLAGS[4:]), "no interface 'eth9'", "n3, "),
    ((*FLAGS[:4], "--n6", "eth9"), "no interface 'eth9'", "n6, "),
    ((*FLAGS[:4], "--n6", "lo"), "lo is not an Ethernet", "name a NIC"),
    ((*FLAGS[:2], "--n3", "bare", *FLAGS[4:]), "bare has no address", "ip address add"),
    ((*FLAGS, "--max-sessions", "0"), "--max-sessions", "--help"),
    ((*FLAGS, "--n7", "n6"), "--n7", "--help"),
    ((*FLAGS, "--log-level", "loud"), "'loud'", "debug, info")])
def test_bad_flags(idle_site, flags, cause, remedy):
    line = idle_site.upf.refusal(*flags)
    assert cause in line and remedy in line


@pytest.mark.parametrize("text, line_number, culprit", [
    ("strict: true\nmax_sesions: 5\n", 2, "max_sesions"),
    ("strict: perhaps\n", 1, "strict"),
    ("n4:\n  heartbeat_interval: soon\n", 2, "heartbeat_interval"),
    ("n4:\n  addresses: [198.18.4.300]\n", 2, "198.18.4.300"),
    ("networks:\n  a:\n    vlan: 4095\n", 3, "vlan"),
    ("networks:\n  a: {table: 5, gateways: 198.18.6.2}\n", 2, "gateways"),
    ("strict: true\nstrict: false\n", 2, "strict"),
    ("n3: n3\n  n6: [\n", 2, "YAML")])
def test_a_bad_file_is_refused_with_its_line(idle_site, text, line_number, culprit):
    line = idle_site.upf.refusal(*FLAGS, config=text)
    assert f"weft.yaml:{line_number}:" in line and culprit in line


def test_paths_that_cannot_be_used(idle_site, tmp_path):
    (tmp_path / "file").touch()
    upf = idle_site.upf
    assert "absent.yaml: No such file" in upf.refusal("--config", tmp_path / "absent.yaml")
    assert "another --state-dir" in upf.refusal(*FLAGS, "--state-dir", tmp_path / "file/state")
    assert "another --pin-dir" in upf.refusal(*FLAGS, "--pin-dir", tmp_path)


@pytest.mark.parametrize("dropped, missing", [("-net_admin", "CAP_NET_ADMIN"),
                                              ("-bpf,-sys_admin", "CAP_BPF"),
                                              ("-sys_admin", "mount -t bpf")])
def test_missing_privileges(idle_site, dropped, missing):
    line = idle_site.upf.refusal(*FLAGS, wrapper=["setpriv", f"--bounding-set={dropped}"])
    assert missing in line and "run" in line


@pytest.mark.parametrize("address, port", [("198.18.4.1", 8805), ("198.18.3.1", 2152)])
def test_a_port_in_use(idle_site, address, port):
    with idle_site.upf.namespace.udp(address, port):
        line = idle_site.upf.refusal(*FLAGS)
    assert f"{address}:{port}" in line and ";" in line


@pytest.mark.parametrize("wrong, culprit", [
    ({"gateways": "198.18.77.1"}, "198.18.77.1"), ({"vlan": 7}, "VLAN 7")], ids=["gateway", "vlan"])
def test_a_late_failure_is_one_line_and_leaves_nothing(idle_site, wrong, culprit):
    before = footprint(idle_site.upf)
    line = idle_site.upf.refusal(*FLAGS, config={"networks": {**MANY_NETWORKS, "z": wrong}})
    assert culprit in line and ";" in line
    assert footprint(idle_site.upf) == before


def test_check_config_touches_nothing(lab):
    upf = lab.agent()
    upf.launch(*FLAGS, "--check-config")
    assert upf.process.wait(60) == 0
    assert not upf.state_dir.exists() and not upf.pin_dir.exists()


def test_three_flags_are_enough(lab):
    site = Site(lab)
    site.upf.start(*FLAGS)
    site.smf.associate()
    site.check_forwarding(site.session())
    assert listeners(site.upf) == {"198.18.4.1:8805", "198.18.4.1:2152", "198.18.3.1:2152",
                                   "[2001:db8:3::1]:2152"}
    assert "65536 sessions" in site.upf.log and "tx off" in site.upf.log


def test_flags_win_over_the_file(lab, tmp_path):
    site = Site(lab)
    site.upf.start(*FLAGS, "--max-sessions", "1", config={
        "n4": "198.18.6.1", "n3": {"interface": "eth8", "addresses": "198.18.3.1"}, "n6": "eth9",
        "max_sessions": 5, "state_dir": str(tmp_path / "unused")})
    assert listeners(site.upf) == {"198.18.4.1:8805", "198.18.4.1:2152", "198.18.3.1:2152"}
    assert not (tmp_path / "unused").exists()
    site.smf.associate()
    site.check_forwarding(site.session())
    assert site.smf.try_establish(uplink(1, choose()), far(1, CORE)).cause == Cause.NO_RESOURCES


def test_an_address_that_is_still_tentative_is_served_once_it_is_ready(lab):
    site = Site(lab)
    site.upf.namespace.sysctl("ipv6/conf/n3/accept_dad", 1)
    site.ip("address del 2001:db8:3::1/64 dev n3", "address add 2001:db8:3::1/64 dev n3")
    site.start()
    assert site.gnbs[6].expect(site.send_down(site.session(gnb=site.gnbs[6]))).teid == 100
    assert "[2001:db8:3::1]:2152" in listeners(site.upf)


def test_a_second_agent_leaves_the_first_alone(lab):
    site = Site(lab).start(networks=MANY_NETWORKS)
    before = footprint(site.upf)
    second = lab.agent(site.upf.namespace)
    assert "another weftd" in second.refusal(*FLAGS, "--state-dir", site.upf.state_dir)
    assert "another weftd" in second.refusal(*FLAGS, "--pin-dir", site.upf.pin_dir)
    assert "8805" in second.refusal(*FLAGS)
    assert footprint(site.upf) == before
    site.check_forwarding(site.session())


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_stopping_leaves_forwarding_and_detaching_leaves_nothing(lab, how):
    site = Site(lab)
    before = footprint(site.upf)
    site.start(networks=MANY_NETWORKS)
    session = site.session(instance="ims")
    site.check_forwarding(session)
    assert site.upf.stop(how) == 0
    site.check_forwarding(session)
    assert footprint(site.upf) != before
    site.upf.detach()
    assert os.listdir(site.upf.state_dir) == ["recovery-time-stamp"]
    assert footprint(site.upf) == before


def test_a_killed_agent_can_be_started_again(lab):
    site = Site(lab)
    before = footprint(site.upf)
    site.start(networks=MANY_NETWORKS)
    first_stamp = site.smf.heartbeat().one(96).timestamp
    site.upf.stop(signal.SIGKILL)
    site.start(networks={"other": {"gateways": "198.18.6.2"}})
    assert site.smf.heartbeat().one(96).timestamp == first_stamp
    site.check_forwarding(site.session(instance="other"))
    assert site.upf.stop() == 0
    site.upf.detach()
    assert footprint(site.upf) == before


def test_one_interface_serves_every_role(lab, version):
    upf = lab.agent()
    host = lab.data_network(upf, "eth0", 1)
    upf.namespace.ip(f"route add default via {host.address[version]}")
    upf.start("--n4", host.upf.address[version], "--n3", "eth0", "--n6", "eth0")
    smf = lab.smf(host.namespace, host.address[version], host.upf.address[version])
    gnb, ue = lab.gtpu_peers(host)[version], new_ue()[version]
    smf.associate()
    session = smf.establish(plain_session([ue], gnb.tunnel(5)))
    assert host.expect(gnb.send(session.teid(), udp(ue, SERVER[version]))).payload.src == ue
    assert gnb.expect(host.send(udp(SERVER[version], ue))).flow == (5, 9)
    session.delete()


def test_n9_may_have_its_own_interface(lab):
    site = Site(lab)
    core = lab.link(site.upf, "n9", 9)
    anchor = lab.gtpu_peers(core)[4]
    site.start(n9="n9")
    session = site.smf.establish(uplink(1, choose()), far(1, CORE, anchor.tunnel(11)),
                                 downlink(2, choose(), removal=6),
                                 far(2, ACCESS, site.gnb.tunnel(22)))
    assert [session.f_teids[n].ipv4 for n in (1, 2)] == ["198.18.3.1", "198.18.9.1"]
    ue = new_ue()[4]
    message = anchor.expect(site.gnb.send(session.teid(1), udp(ue, SERVER[4])))
    assert (message.source[0], message.teid) == ("198.18.9.1", 11)
    message = site.gnb.expect(anchor.send(session.teid(2), udp(SERVER[4], ue), pdu_type=0))
    assert (message.source[0], message.teid) == ("198.18.3.1", 22)
