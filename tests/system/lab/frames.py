"""Ethernet frames, which carry marks as packets do, and IGMP and MLD messages."""

import ipaddress
import struct

from scapy.layers.inet import IP, IPOption_Router_Alert
from scapy.layers.inet6 import (ICMPv6ND_NA, ICMPv6ND_NS, ICMPv6NDOptDstLLAddr,
                                ICMPv6NDOptSrcLLAddr, ICMPv6Unknown, IPv6, IPv6ExtHdrHopByHop,
                                RouterAlert)
from scapy.layers.l2 import ARP, Ether
from scapy.utils import checksum, mac2str

from .packets import mark_of, udp

ETHERNET = "ethernet"
EVERYONE = "ff:ff:ff:ff:ff:ff"
EXPERIMENTAL = 0x88b5
IS_INCLUDE, IS_EXCLUDE, TO_INCLUDE, TO_EXCLUDE, ALLOW, BLOCK = range(1, 7)


def packed(address):
    return ipaddress.ip_address(address).packed


def c_tag(vid, pcp=0, dei=0):
    return struct.pack("!HH", 0x8100, pcp << 13 | dei << 12 | vid)


def s_tag(vid, pcp=0, dei=0):
    return b"\x88\xa8" + c_tag(vid, pcp, dei)[2:]


def any_udp(size=46):
    """By default just long enough that its frame needs no padding."""
    return udp("198.18.50.1", "198.18.50.2", size)


def frame(source, destination, *tags, payload=None, ethertype=None):
    """The tags are outermost first."""
    payload = any_udp() if payload is None else payload
    ethertype = ethertype or (Ether() / payload).type
    return Ether(mac2str(destination) + mac2str(source) + b"".join(tags)
                 + ethertype.to_bytes(2, "big") + bytes(payload))


def with_tags(original, *tags):
    """The octets of `original`, with further tags outside its own."""
    return bytes(original)[:12] + b"".join(tags) + bytes(original)[12:]


def multicast_mac(address):
    octets = packed(address)
    octets = (b"\x33\x33" + octets[-4:] if len(octets) == 16
              else bytes([1, 0, 0x5e, octets[1] & 127]) + octets[2:])
    return octets.hex(":")


def _with_trailer(unmarked):
    return Ether((bytes(unmarked) + mark_of(any_udp())).ljust(60, b"\0"))


def solicitation(mac, address, target, *tags):
    """An ARP request or a neighbour solicitation."""
    if ":" not in target:
        request = ARP(hwsrc=mac, psrc=address, pdst=target)
        return _with_trailer(frame(mac, EVERYONE, *tags, payload=request))
    group = str(ipaddress.ip_address(packed("ff02::1:ff00:0")[:13] + packed(target)[13:]))
    request = (IPv6(src=address, dst=group) / ICMPv6ND_NS(tgt=target)
               / ICMPv6NDOptSrcLLAddr(lladdr=mac))
    return _with_trailer(frame(mac, multicast_mac(group), *tags, payload=request))


def announcement(mac, address, *tags):
    """A gratuitous ARP or an unsolicited neighbour advertisement."""
    if ":" not in address:
        return solicitation(mac, address, address, *tags)
    notice = (IPv6(src=address, dst="ff02::1") / ICMPv6ND_NA(tgt=address, R=0, S=0, O=1)
              / ICMPv6NDOptDstLLAddr(lladdr=mac))
    return _with_trailer(frame(mac, multicast_mac("ff02::1"), *tags, payload=notice))


def igmp(source, destination, kind, body):
    message = bytes([kind, 0]) + struct.pack("!H", checksum(bytes([kind, 0]) + body)) + body
    return IP(src=source, dst=destination, ttl=1, proto=2,
              options=[IPOption_Router_Alert()]) / message


def mld(destination, kind, body):
    return (IPv6(src="fe80::1234", dst=destination, hlim=1)
            / IPv6ExtHdrHopByHop(nh=58, options=[RouterAlert()])
            / ICMPv6Unknown(type=kind, msgbody=body))


def old_report(source, group, joins):
    """IGMPv2 or MLDv1."""
    if ":" in group:
        return mld(group if joins else "ff02::2", 131 if joins else 132, bytes(4) + packed(group))
    return igmp(source, group if joins else "224.0.0.2", 0x16 if joins else 0x17, packed(group))


def report(source, *records):
    """IGMPv3 or MLDv2. A record is its type, its group, and any sources."""
    body = struct.pack("!HH", 0, len(records))
    for kind, group, *sources in records:
        body += struct.pack("!BBH", kind, 0, len(sources))
        body += b"".join(packed(address) for address in (group, *sources))
    return mld("ff02::16", 143, body) if ":" in source else igmp(source, "224.0.0.22", 0x22, body)
