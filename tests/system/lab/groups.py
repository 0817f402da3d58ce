"""The parties of a VN group, and who of them gets a packet.

A group's `kind` is 4, 6 or ETHERNET. Each UPF's members have the addresses of one `place`.
"""

import collections
import ipaddress
import itertools

from scapy.layers.l2 import Ether

from . import frames
from .frames import ETHERNET
from .group_rules import (BROADCAST, DCARONI, ETHI, N6_INDICATION, PRIN6I, PRIUEAI, broadcasts,
                          carry_on, ethernet_filter, filter_to, macs, pdn_type, sent_to)
from .packets import SERVER, mark_of, routed, udp
from .rules import (ACCESS, CORE, INTERNAL, choose, far, network, pdi, pdr, qer, ue_source,
                    uplink)
from .waiting import eventually

SUBNETS = ["198.19.0.0/16", "2001:db8:8000::/36"]

_serials = itertools.count(1)


def new_address(kind, place=1):
    number = next(_serials)
    return {4: f"198.19.{place}.{number % 250 + 1}", 6: f"2001:db8:800{place}:{number:x}::1",
            ETHERNET: f"02:00:0{place}:00:{number >> 8:02x}:{number & 255:02x}"}[kind]


def prefixes_of(place):
    return {4: f"198.19.{place}.0/24", 6: f"2001:db8:800{place}::/48"}


def sent_to_place(kind, place):
    if kind == ETHERNET:
        return ethernet_filter(macs(destination=f"02:00:0{place}:00:00:00",
                                    last_destination=f"02:00:0{place}:ff:ff:ff"))
    return filter_to(prefixes_of(place)[kind])


def after_hops(packet, count=1):
    """The octets of a unicast packet or frame that has crossed `count` UPFs."""
    for _ in range(0 if isinstance(packet, Ether) else count):
        packet = routed(packet)
    return bytes(packet)


class Party:
    """Subclasses have send(), and take_all(), which returns the payloads that `wanted` accepts."""

    def __init__(self, kind, address):
        self.kind, self.address, self.broadcast_address = kind, address, BROADCAST[kind]

    def __repr__(self):
        return f"{type(self).__name__}({self.address})"

    def to(self, other, *tags, **options):
        """Makes a packet for a party or an address."""
        build = frames.frame if self.kind == ETHERNET else udp
        return build(self.address, getattr(other, "address", other), *tags, **options)

    def broadcast(self, *tags, **options):
        return self.to(self.broadcast_address, *tags, **options)

    def copies(self, packet):
        mark = mark_of(packet)
        return self.take_all(lambda payload: mark in payload)

    def expect(self, packet):
        """Returns `packet` as it arrived."""
        arrivals = eventually(lambda: self.copies(packet), f"{packet.summary()} at {self}")
        assert len(arrivals) == 1, f"{self} got duplicates"
        return arrivals[0]


class Member(Party):
    """A UE with a downlink TEID and QFI of its own. establish() gives it a session."""

    def __init__(self, site, kind, address=None, place=1, gnb=None):
        super().__init__(kind, address or new_address(kind, place))
        self.site, self.gnb = site, gnb or site.gnb
        self.teid = next(_serials)
        self.qfi = self.teid % 63 + 1
        self.session = self.uplink_teid = None

    def establish(self, *ies, uplink_pdr=1):
        self.session = self.site.smf.establish(*ies)
        self.uplink_teid = self.uplink_teid or self.session.teid(uplink_pdr)
        return self

    def join(self, group, *ies, via=INTERNAL, detection=None, forwarding=(), urrs=()):
        """PDR and FAR 1 are uplink. PDR and FAR 2 are downlink, by address or ETHI.

        With `via` as Core, it is an ordinary session. Otherwise PDR 3 takes broadcasts, unless
        ETHI does.
        """
        name, is_ethernet = group and network(group), self.kind == ETHERNET
        detection = detection or (ETHI if is_ethernet else sent_to(self.kind, self.address))
        rules = [uplink(1, choose(families=(4, 6)),
                        None if is_ethernet else ue_source(self.address), urrs=urrs),
                 far(1, via, name, *forwarding), self.downlink(2, group, detection, via=via),
                 far(2, ACCESS, self.gnb.tunnel(self.teid)), qer(1, flow=self.qfi)]
        if via == INTERNAL and detection is not ETHI:
            rules.append(self.copying(3, group, broadcasts(self.kind)))
        return self.establish(rules, pdn_type(self.kind), *ies)

    @staticmethod
    def downlink(number, group, *detection, via=INTERNAL, ies=(), **more):
        return pdr(number, pdi(via, group and network(group), *detection), *ies,
                   **{"far": 2, "precedence": 100, "qers": [1], **more})

    def copying(self, number, group, *detection, **more):
        return self.downlink(number, group, *detection, ies=[carry_on(PRIUEAI | DCARONI)], **more)

    def send(self, packet):
        return self.gnb.send(self.uplink_teid, packet, self.qfi)

    def take_all(self, wanted):
        messages = self.gnb.inbox.take_all(lambda m: m.teid == self.teid and wanted(m.payload))
        assert all(message.qfi == self.qfi for message in messages), messages
        return [message.payload for message in messages]


class Server(Party):
    """A host on N6, at the far end of `link`."""

    def __init__(self, link, kind, address=None):
        super().__init__(kind, address or SERVER.get(kind) or new_address(kind, 9))
        self.link = link

    def send(self, packet):
        if self.kind == ETHERNET:
            self.link.wire.send(packet)
            return packet
        mac = (frames.multicast_mac(packet.dst) if ipaddress.ip_address(packet.dst).is_multicast
               else frames.EVERYONE if packet.dst == "255.255.255.255" else self.link.upf.mac)
        self.link.wire.send(Ether(src=self.link.mac, dst=mac) / packet)
        return packet

    def take_all(self, wanted):
        start = 0 if self.kind == ETHERNET else 14
        return [each[start:] for each in self.link.wire.inbox.take_all(lambda f: wanted(f[start:]))]


def add_lan(site, device="lan", subnet=8):
    """A link for an Ethernet N6. Neither end has an address, so neither sends of its own accord."""
    link = site.lab.link(site.upf, device, subnet)
    for end in (link, link.upf):
        end.namespace.sysctl(f"ipv6/conf/{end.device}/disable_ipv6", 1)
        end.namespace.ip(f"address flush dev {end.device}")
    return link


def n6_rules(group, kind, *detection):
    """For a group-level session: what comes from N6, broadcasts to it, and all the rest."""
    name = network(group)
    return [pdr(90, pdi(CORE, name, *detection), far=90, precedence=1000),
            far(90, INTERNAL, name, N6_INDICATION),
            pdr(91, pdi(INTERNAL, name, broadcasts(kind)), carry_on(PRIN6I), far=91,
                precedence=900),
            pdr(92, pdi(INTERNAL, name), carry_on(PRIN6I) if kind == ETHERNET else None, far=91,
                precedence=1000),
            far(91, CORE, name)]


def reach(sender, packet, parties, witnesses=None, marker=None):
    """Sends `packet`, and counts the copies that each of `parties` gets.

    Two broadcasts follow it, and each is awaited at the `witnesses`, by default all the others.
    A copy that took a detour has therefore arrived too.
    """
    sender.send(packet)
    for _ in range(2):
        sent = sender.send((marker or sender.broadcast)())
        for witness in witnesses or others(sender, parties):
            witness.expect(sent)
    return +collections.Counter({party: len(party.copies(packet)) for party in parties})


def others(one, parties):
    return [party for party in parties if party is not one]


def once(*parties):
    return collections.Counter(parties)


def check_broadcasts(parties):
    """Whoever sends, each of the others gets exactly one copy."""
    for sender in parties:
        assert reach(sender, sender.broadcast(), parties) == once(*others(sender, parties))


def check_unicasts(parties):
    """Each reaches each other, and nobody else. Ethernet addresses must have been learned."""
    for sender in parties:
        packets = {other: sender.send(sender.to(other)) for other in others(sender, parties)}
        for other, packet in packets.items():
            other.expect(packet)
        reach(sender, sender.broadcast(), parties)
        assert not [party for party in parties for each in packets.values() if party.copies(each)]
