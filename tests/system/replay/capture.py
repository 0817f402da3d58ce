"""Reads a capture's PFCP requests and user packets, with nothing of Weft's."""

from dataclasses import dataclass
from ipaddress import ip_address

from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.utils import rdpcap

PFCP_PORT, GTPU_PORT = 8805, 2152
HEARTBEAT, SETUP, ESTABLISH, MODIFY, DELETE = 1, 5, 50, 52, 54
CAUSE, ACCEPTED = 19, 1


def number(octets):
    return int.from_bytes(octets, "big")


class Ies:
    """IEs by type. Scapy's own PFCP layers give up on the older SMFs' short IEs."""

    def __init__(self, octets=b""):
        self.items = []
        while len(octets) >= 4:
            end = 4 + number(octets[2:4])
            self.items.append((number(octets[:2]), octets[4:end]))
            octets = octets[end:]

    def all(self, kind):
        return [value for one, value in self.items if one == kind]

    def get(self, kind, default=None):
        return next(iter(self.all(kind)), default)

    def groups(self, *kinds):
        return [Ies(value) for kind in kinds for value in self.all(kind)]

    def update(self, other):
        self.items = [item for item in self.items if not other.all(item[0])] + other.items


@dataclass
class Request:
    frame: int
    source: str
    destination: str
    kind: int
    seid: int
    ies: Ies
    response: Ies = None

    @property
    def accepted(self):
        return self.response is not None and self.response.get(CAUSE, b"\1")[0] == ACCEPTED


@dataclass
class Packet:
    frame: int
    ip: object
    sender: str = None  # these are of the G-PDU, if there is one
    receiver: str = None
    teid: int = None
    qfi: int = None
    overlong: bool = False

    @property
    def source(self):
        return ip_address(self.ip.src)

    @property
    def destination(self):
        return ip_address(self.ip.dst)


def parse_ip(octets):
    return IP(octets) if octets[0] >> 4 == 4 else IPv6(octets)


def open_g_pdu(frame, outer, octets):
    start, qfi = 12 if octets[0] & 7 else 8, None
    while octets[0] & 4 and octets[start - 1]:
        if octets[start - 1] == 0x85:
            qfi = octets[start + 2] & 0x3F
        start += 4 * octets[start]
    return Packet(frame, parse_ip(octets[start:]), outer.src, outer.dst, number(octets[4:8]), qfi,
                  overlong=8 + number(octets[2:4]) > len(octets))


class Capture:
    def __init__(self, path):
        self.requests, self.packets = [], []
        self._asked = {}
        last_seen = {}
        for frame, link in enumerate(rdpcap(str(path)), 1):
            ip = next((layer for layer in link.iterpayloads() if type(layer) in (IP, IPv6)), None)
            if ip is None:
                continue
            key = (ip.src, ip.dst, getattr(ip, "id", 0), bytes(ip.payload))
            if link.time - last_seen.get(key, -1) > 0.001:
                self._add(frame, ip)
            last_seen[key] = link.time

    def _add(self, frame, ip):
        udp = ip.payload if isinstance(ip.payload, UDP) else None
        octets = udp.original[8:udp.len] if udp else b""
        if udp and PFCP_PORT in (udp.sport, udp.dport):
            self._add_pfcp(frame, ip, octets)
        elif not udp or udp.dport != GTPU_PORT:
            self.packets.append(Packet(frame, ip))
        elif octets[1] == 255:
            self.packets.append(open_g_pdu(frame, ip, octets))

    def _add_pfcp(self, frame, ip, octets):
        kind, start = octets[1], 16 if octets[0] & 1 else 8
        sequence, ies = octets[start - 4:start - 1], Ies(octets[start:])
        if request := self._asked.get((ip.dst, ip.src, kind - 1, sequence)):
            request.response = ies
        elif kind in (HEARTBEAT, SETUP, ESTABLISH, MODIFY, DELETE):
            earlier = self._asked.get((ip.src, ip.dst, kind, sequence))
            if not earlier or earlier.ies.items != ies.items:
                request = Request(frame, ip.src, ip.dst, kind, number(octets[4:start - 4]), ies)
                self._asked[ip.src, ip.dst, kind, sequence] = request
                self.requests.append(request)
