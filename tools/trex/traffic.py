"""Each profile's packets, and the fields that count through the sessions. Needs only Scapy."""

from typing import Callable, NamedTuple

from scapy.contrib.gtp import GTP_U_Header  # type: ignore[import]
from scapy.layers.inet import IP, UDP  # type: ignore[import]
from scapy.layers.l2 import Ether  # type: ignore[import]
from scapy.packet import Packet, Raw  # type: ignore[import]

from tunables import Tunables

# As in tools/lab/sessions/ and tools/lab/smf/session_shapes.hpp.
DEFAULT_QFI = 1
OFFLOADED_PORT = 4001

_USER_PORT = 4000
_GTPU_PORT = 2152
_FIRST_SOURCE_PORT = 49152

# Offsets in an untagged frame, and within an IPv4 header.
_FIRST_IP, _OUTER_UDP, _TEID, _INNER_IP = 14, 34, 46, 58
_SOURCE, _DESTINATION = 12, 16


class Counter(NamedTuple):
    """In a flow's packet n, the field at `offset` holds first + (start + n) % length."""

    name: str
    offset: int
    first: int
    length: int
    start: int = 0
    octets: int = 4


class Flow(NamedTuple):
    frame: Packet
    counters: list[Counter]
    user_header: int  # the offset of the IPv4 header whose checksum the counters spoil
    share: float  # of the profile's packets


class Profile(NamedTuple):
    flows: Callable[[Tunables], list[Flow]]
    enters: str  # the UPF's interface
    leaves: str


def _ethernet() -> Packet:
    # The sender fills these in. Left out, Scapy would send ARP requests to find them.
    return Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")


def _user_packets(tunables: Tunables, source: object, destination: object,
                  port: int = _USER_PORT) -> list[tuple[Packet, float]]:
    """One of each size, with its share. No UDP checksum, since a counter would spoil it."""
    headers = IP(src=str(source), dst=str(destination)) / UDP(sport=port, dport=_USER_PORT,
                                                              chksum=0)
    total = sum(weight for _, weight in tunables.sizes)
    return [(headers / Raw(bytes(size - len(headers))), weight / total)
            for size, weight in tunables.sizes]


def _ue_counter(tunables: Tunables, name: str, offset: int, start: int = 0) -> Counter:
    return Counter(name, offset, int(tunables.first_ue), tunables.sessions, start)


def _from_ues(tunables: Tunables, destination: object, *further: Counter) -> list[Flow]:
    # TRex's Scapy has no PDU Session Container: one word long, uplink, the QFI, and no next header.
    container = Raw(bytes([1, 0x10, DEFAULT_QFI, 0]))
    tunnel = (_ethernet() / IP(src=str(tunables.gnb), dst=str(tunables.n3))
              / UDP(sport=_FIRST_SOURCE_PORT, dport=_GTPU_PORT, chksum=0)
              / GTP_U_Header(gtp_type=255, teid=tunables.first_teid, E=1, next_ex=0x85) / container)
    # A NIC picks the receive queue by the outer headers, in which only the source port can vary.
    counters = [Counter("port", _OUTER_UDP, _FIRST_SOURCE_PORT, tunables.source_ports, octets=2),
                Counter("teid", _TEID, tunables.first_teid, tunables.sessions),
                _ue_counter(tunables, "sender", _INNER_IP + _SOURCE), *further]
    return [Flow(tunnel / packet, counters, _INNER_IP, share)
            for packet, share in _user_packets(tunables, tunables.first_ue, destination)]


def _to_ues(tunables: Tunables, port: int, part: float) -> list[Flow]:
    counters = [_ue_counter(tunables, "receiver", _FIRST_IP + _DESTINATION)]
    return [Flow(_ethernet() / packet, counters, _FIRST_IP, share * part)
            for packet, share in _user_packets(tunables, tunables.server, tunables.first_ue, port)]


def uplink(tunables: Tunables) -> list[Flow]:
    return _from_ues(tunables, tunables.server)


def downlink(tunables: Tunables) -> list[Flow]:
    return _to_ues(tunables, _USER_PORT, 1)


def vn(tunables: Tunables) -> list[Flow]:
    # To the member half the group away: a neighbour's records would be in the cache already.
    away = tunables.sessions // 2
    return _from_ues(tunables, tunables.first_ue + away,
                     _ue_counter(tunables, "receiver", _INNER_IP + _DESTINATION, away))


def split(tunables: Tunables) -> list[Flow]:
    part = tunables.offloaded / 100
    flows = _to_ues(tunables, _USER_PORT, 1 - part) + _to_ues(tunables, OFFLOADED_PORT, part)
    return [flow for flow in flows if flow.share > 0]


PROFILES = {"uplink": Profile(uplink, "n3", "n6"), "downlink": Profile(downlink, "n6", "n3"),
            "vn": Profile(vn, "n3", "n3"), "split": Profile(split, "n6", "n3")}
