"""GTP-U itself (TS 29.281): Echo, optional fields, extension headers and broken headers."""

import pytest
from scapy.contrib.gtp import GTP_U_Header, GTPEchoRequest, GTPEchoResponse, GTPHeader
from scapy.layers.inet import IP, UDP, IPOption_NOP

from lab import gtpu
from lab.gtpu import container, g_pdu
from lab.packets import SERVER, routed, udp
from lab.rules import ACCESS, CORE, choose, far, ie, pdi, pdr, uplink
from lab.topology import new_ue

SKIP, SKIP_AND_STRIP, FOR_ENDPOINTS, FOR_ALL = 0x1f, 0x5f, 0x9f, 0xdf  # unassigned types
PDCP_NUMBER, LONG_PDCP_NUMBER = (0xc0, b"\0\7"), (0x03, b"\1\2\3\0\0\0")


def test_an_echo_is_answered_to_its_port(site, lab, outer):
    gnb = site.gnbs[outer]
    peer = lab.gtpu_peer(site.ran.namespace, gnb.address, gnb.upf_address, port=40000)
    peer.send_octets(GTPHeader(gtp_type=gtpu.ECHO_REQUEST, S=1, seq=0x1234) / GTPEchoRequest())
    message = peer.expect_type(gtpu.ECHO_RESPONSE)
    response = GTPHeader(message.octets)
    assert message.source == (gnb.upf_address, gtpu.PORT)
    assert (response.S, response.seq, response.teid) == (1, 0x1234, 0)
    assert bytes(response[GTPEchoResponse]) == b"\x0e\0"


@pytest.mark.parametrize("fields", [{}, {"S": 1, "seq": 7}, {"PN": 1, "npdu": 7, "next_ex": 0x85},
                                    {"E": 1, "next_ex": 0}], ids=str)
def test_optional_fields(site, outer, fields):
    session = site.session()
    packet = udp(session.ue[4], SERVER[4])
    site.gnbs[outer].send_octets(
        GTP_U_Header(gtp_type=gtpu.G_PDU, teid=session.teid(), **fields) / bytes(packet))
    assert bytes(site.dn.expect(packet).payload) == routed(packet)


@pytest.mark.parametrize("chain", [
    [container(9), PDCP_NUMBER], [LONG_PDCP_NUMBER, (0x20, b"\1\0"), container(9)],
    [(SKIP, bytes(30)), container(9), (SKIP_AND_STRIP, bytes(2))],
    [(gtpu.CONTAINER, b"\x11\x09\0\0\1\0")]], ids=["after", "before", "unknown", "long"])
def test_the_extension_chain_is_walked(site, outer, chain):
    session = site.session()
    packet = udp(session.ue[4], SERVER[4])
    site.gnbs[outer].send_octets(g_pdu(session.teid(), packet, *chain))
    assert bytes(site.dn.expect(packet).payload) == routed(packet)


@pytest.mark.parametrize("kind", [FOR_ENDPOINTS, FOR_ALL])
def test_an_extension_that_must_be_understood(site, lab, outer, kind):
    session, gnb = site.session(), site.gnbs[outer]
    sender = lab.gtpu_peer(site.ran.namespace, gnb.address, gnb.upf_address, port=40000)
    with site.upf.dropping(unknown_extension=1):
        sender.send_octets(g_pdu(session.teid(), udp(session.ue[4], SERVER[4]), (kind, b"\0\0")))
    notice = gnb.expect_type(gtpu.SUPPORTED_EXTENSIONS)
    number, count, *types = notice.payload
    assert (notice.teid, GTP_U_Header(notice.octets).S, number, count) == (0, 1, 141, len(types))
    assert gtpu.CONTAINER in types and kind not in types


def test_a_relay_forwards_or_strips_by_type(site, outer):
    anchor = site.gnbs[outer]
    session = site.smf.establish(uplink(1, choose()), far(1, CORE, anchor.tunnel(5)))
    packet = udp(new_ue()[4], SERVER[4])
    kept = [container(9), PDCP_NUMBER, LONG_PDCP_NUMBER]
    site.gnb.send_octets(g_pdu(session.teid(), packet, kept[0], (SKIP_AND_STRIP, b"ab"), *kept[1:]))
    message = anchor.expect(packet)
    assert (list(message.extensions.items()), message.payload) == (kept, bytes(packet))


def test_a_relay_need_not_understand_what_is_for_endpoints(site, lab):
    """The peer is on the UPF's own host, as a gNB or another UPF is in many a testbed."""
    site.ip("address replace 198.18.3.9 dev lo")
    lab.wire(site.upf.namespace, "lo")
    anchor = lab.gtpu_peer(site.upf.namespace, "198.18.3.9", site.gnb.upf_address)
    session = site.smf.establish(uplink(1, choose()), far(1, CORE, anchor.tunnel(5)))
    packet = udp(new_ue()[4], SERVER[4])
    kept = [container(9), (SKIP, b"ab"), (FOR_ENDPOINTS, b"cd")]
    site.gnb.send_octets(g_pdu(session.teid(), packet, *kept))
    assert list(anchor.expect(packet).extensions.items()) == kept
    with site.upf.dropping(unknown_extension=1):
        site.gnb.send_octets(g_pdu(session.teid(), packet, (FOR_ALL, b"ef")))


def test_a_relay_deletes_the_container_when_told(site):
    session = site.smf.establish(pdr(1, pdi(ACCESS, choose()), ie(95, b"\x06\x01"), far=1),
                                 far(1, CORE, site.gnb.tunnel(5)))
    packet = site.gnb.send(session.teid(), udp(new_ue()[4], SERVER[4]))
    assert not site.gnb.expect(packet).extensions


def test_outer_ip_options(site):
    session = site.session()
    packet = udp(session.ue[4], SERVER[4])
    site.ran.send(IP(src=site.gnb.address, dst=site.gnb.upf_address, options=[IPOption_NOP()] * 4)
                  / UDP(sport=gtpu.PORT, dport=gtpu.PORT) / g_pdu(session.teid(), packet))
    assert bytes(site.dn.expect(packet).payload) == routed(packet)


@pytest.mark.parametrize("damage", [
    lambda good: good[:5], lambda good: good[:14], lambda good: good[:-1],
    lambda good: b"\x54" + good[1:], lambda good: good[:12] + b"\0" + good[13:],
    lambda good: good[:12] + b"\xff" + good[13:]],
    ids=["short", "cut_in_chain", "cut_in_packet", "version", "empty_extension", "long_extension"])
def test_a_broken_header_is_dropped(site, outer, damage):
    session = site.session()
    good = g_pdu(session.teid(), udp(session.ue[4], SERVER[4]), container(9))
    with site.upf.dropping(malformed_gtpu=1):
        site.gnbs[outer].send_octets(damage(good))


def test_an_unknown_message_is_dropped(site):
    with site.upf.dropping(unhandled_gtpu=1):
        site.gnb.send_octets(GTP_U_Header(gtp_type=100))
