"""Who may reach the UPF, and what they can learn."""

import itertools

import pytest
from scapy.layers.inet import UDP

from lab import gtpu
from lab.packets import SERVER, ip, udp
from lab.rules import ie, labels
from lab.smf import HEARTBEAT, Session, message
from lab.topology import Site


@pytest.fixture(scope="module")
def shared_site(shared_lab):
    site = Site(shared_lab)
    for host in (site.ran, site.control):
        host.namespace.add_address(host.device, host.address[4][:-1] + "3/24")
    site.control.namespace.add_address(site.control.device, "198.18.4.4/24")
    return site.start(n4={"allowed_smfs": ["198.18.4.2/31"]},
                      gtpu={"allowed_peers": ["198.18.3.2", "2001:db8:3::/64"]})


def test_an_smf_that_is_not_allowed_gets_no_answer(site, shared_lab):
    stranger = shared_lab.smf(site.control.namespace, "198.18.4.4", "198.18.4.1")
    stranger.send(message(HEARTBEAT, stranger.recovery()))
    site.upf.await_log("PFCP from 198.18.4.4:8805 is discarded")
    site.smf.heartbeat()
    assert not stranger.inbox.peek()


def test_a_gtpu_peer_that_is_not_allowed_is_dropped(site, shared_lab):
    session = site.session()
    stranger = shared_lab.gtpu_peer(site.ran.namespace, "198.18.3.3", "198.18.3.1")
    with site.upf.dropping(unknown_peer=3):
        for teid in (session.teid(), 1):
            stranger.send(teid, udp(session.ue[4], SERVER[4]))
        stranger.send_octets(gtpu.g_pdu(0, b"", kind=gtpu.ECHO_REQUEST, S=1))
    for gnb in site.gnbs.values():
        site.dn.expect(gnb.send(session.teid(), udp(session.ue[4], SERVER[4])))
    assert not stranger.inbox.peek()


def test_only_the_owner_s_set_may_change_its_sessions(site, shared_lab):
    other = shared_lab.smf(site.control.namespace, "198.18.4.3", "198.18.4.1")
    blue, green = (ie(180, b"\0", labels(name)) for name in ("blue.example", "green.example"))
    site.smf.associate(blue)
    session = Session(other, site.session().response)
    for set_id, may in ((None, False), (green, False), (blue, True)):
        other.associate(set_id)
        assert session.exists() == may


def test_identifiers_follow_no_pattern(site):
    sessions = [site.session() for _ in range(64)]
    for numbers, bits in (([each.seid for each in sessions], 64),
                          ([each.teid() for each in sessions], 32)):
        assert len({b - a for a, b in itertools.pairwise(numbers)}) == 63
        assert all(0 < sum(number >> bit & 1 for number in numbers) < 64 for bit in range(bits))


def test_gtpu_is_taken_on_the_tunnel_interfaces_only(site):
    session = site.session()
    packet = udp(session.ue[4], SERVER[4])
    with site.upf.dropping(wrong_interface=1):
        site.dn.send(ip(site.gnb.address, site.gnb.upf_address)
                     / UDP(sport=gtpu.PORT, dport=gtpu.PORT) / gtpu.g_pdu(session.teid(), packet))
    assert not site.dn.poll(packet)


def test_a_ue_reaches_no_port_of_the_host(site, version):
    session, victim = site.session(), site.session()
    nested = udp(victim.ue[4], SERVER[4])
    payloads = {8805: message(HEARTBEAT, site.smf.recovery()),
                gtpu.PORT: gtpu.g_pdu(victim.teid(), nested), 4001: b"management"}
    with site.upf.namespace.udp("::", 4001) as service, site.upf.dropping(host_destination=9):
        for host in (site.ran, site.control, site.dn):
            for port, payload in payloads.items():
                site.gnb.send(session.teid(), ip(session.ue[version], host.upf.address[version])
                              / UDP(sport=4000, dport=port) / payload)
        site.check_forwarding(session)
        service.setblocking(False)
        with pytest.raises(BlockingIOError):
            service.recv(100)
    assert not site.gnb.inbox.peek() and not site.dn.poll(nested)
