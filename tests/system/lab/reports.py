"""A session's Usage Reports, as events that a test can wait for."""

import ipaddress

from .rules import ie, values
from .smf import REPORT
from .waiting import eventually

_MACAR, _IPMJL = 0x004000, 0x000004


def detected(mac, c=None, s=None):
    """`c` and `s` are VLAN IDs."""
    return "detected", mac, c, s


def removed(mac, c=None, s=None):
    return "removed", mac, c, s


def joined(group, *sources):
    return "joined", group, frozenset(sources)


def left(group, *sources):
    return "left", group, frozenset(sources)


def _macs(value, event):
    end, vlans = 1 + 6 * value[0], []
    addresses, rest = [value[at:at + 6].hex(":") for at in range(1, end, 6)], value[end:]
    for _ in range(2):
        vlans.append(rest[2] >> 4 << 8 | rest[3] if rest[0] else None)
        rest = rest[1 + rest[0]:]
    return [event(mac, *vlans) for mac in addresses]


def _address(value):
    return str(ipaddress.ip_address(value[1:17] if value[0] & 1 else value[1:5]))


def _events(usage):
    trigger, = values(usage, 63)
    assert len(trigger) == 3
    for traffic in values(usage, 143):
        assert int.from_bytes(trigger, "big") & _MACAR
        for number, event in ((144, detected), (145, removed)):
            for value in values(traffic, number):
                yield from _macs(value, event)
    for number, event in ((189, joined), (190, left)):
        for value in values(usage, number):
            assert int.from_bytes(trigger, "big") & _IPMJL
            yield event(*map(_address, values(value, 191) + values(value, 192)))


class Reports:
    """Answers the reports of one URR, and checks their form."""

    def __init__(self, session, urr=1):
        self._session, self._urr = session, urr
        self._events, self._requests, self._count = [], set(), 0

    def pending(self):
        session = self._session
        for request in session.smf.inbox.take_all(
                lambda message: message.type == REPORT and message.seid == session.cp_seid):
            session.smf.answer(request, ie(19, b"\x01"), seid=session.seid)
            if request.sequence not in self._requests:
                self._requests.add(request.sequence)
                self._read(request.body)
        return self._events

    def _read(self, body):
        assert values(body, 39) == [b"\x02"]
        for usage in values(body, 80):
            assert values(usage, 81) == [self._urr.to_bytes(4, "big")]
            assert values(usage, 104) == [self._count.to_bytes(4, "big")]
            self._count += 1
            self._events += _events(usage)

    def expect(self, *events):
        """Waits for these events, in any order. There must have been no others."""
        eventually(lambda: set(events) <= set(self.pending()),
                   lambda: f"{events}; there were {self._events}")
        arrived, self._events = self._events, []
        assert len(arrived) == len(events), arrived
