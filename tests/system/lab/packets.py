"""User packets. Each carries a mark of its own, by which it is known wherever it turns up."""

import itertools

from scapy.layers.inet import ICMP, IP, TCP, UDP
from scapy.layers.inet6 import ICMPv6EchoRequest, IPv6
from scapy.packet import Raw

PORTS = range(4000, 4100)  # the judge takes payloads on these for plain data
SERVER = {4: "198.18.200.1", 6: "2001:db8:200::1"}  # beyond the data network's router

_MARK, _MARK_SIZE = b"<mark ", 16
_serials = itertools.count(1)


def ip(source, destination, ttl=64, df=False, tos=0):
    if ":" in source:
        return IPv6(src=source, dst=destination, hlim=ttl, tc=tos)
    return IP(src=source, dst=destination, ttl=ttl, tos=tos, flags="DF" if df else 0,
              id=next(_serials) & 0xffff)


def parse_ip(octets):
    return (IP if octets[0] >> 4 == 4 else IPv6)(octets)


def marked(headers, size=None):
    """Adds a payload that makes the packet `size` octets long."""
    payload = b"%s%09d>" % (_MARK, next(_serials))
    if size:
        payload += bytes(i % 251 for i in range(size - len(headers) - len(payload)))
    return parse_ip(bytes(headers / Raw(payload)))


def mark_of(packet):
    octets = bytes(packet)
    return octets[octets.index(_MARK):][:_MARK_SIZE]


def udp(source, destination, size=None, sport=PORTS[0], dport=PORTS[0], **header):
    return marked(ip(source, destination, **header) / UDP(sport=sport, dport=dport), size)


def tcp(source, destination, flags="S", options=(), **header):
    return marked(ip(source, destination, **header)
                  / TCP(sport=PORTS[0], dport=PORTS[0], flags=flags, options=list(options)))


def ping(source, destination, size=None, **header):
    echo = ICMPv6EchoRequest() if ":" in source else ICMP()
    return marked(ip(source, destination, **header) / echo, size)


def routed(packet):
    """The octets of `packet` after one router."""
    after = parse_ip(bytes(packet))
    if after.version == 4:
        after.ttl -= 1
        del after.chksum
    else:
        after.hlim -= 1
    return bytes(after)
