"""The SMF's side of PFCP."""

import enum
import functools
import itertools
import queue
import select
import threading
import time

from scapy.contrib import pfcp

from . import rules
from .waiting import Inbox

PORT = 8805

HEARTBEAT, PFD_MANAGEMENT, SETUP, UPDATE, RELEASE = 1, 3, 5, 7, 9
VERSION_NOT_SUPPORTED, NODE_REPORT, SET_DELETION = 11, 12, 14
ESTABLISHMENT, MODIFICATION, DELETION, REPORT = 50, 52, 54, 56
_REQUESTS = {HEARTBEAT, SETUP, UPDATE, RELEASE, NODE_REPORT, REPORT}

_serials = itertools.count(1)


class Cause(enum.IntEnum):
    ACCEPTED = 1
    SESSION_NOT_FOUND = 65
    MANDATORY_IE_MISSING = 66
    CONDITIONAL_IE_MISSING = 67
    INVALID_LENGTH = 68
    MANDATORY_IE_INCORRECT = 69
    INVALID_FORWARDING_POLICY = 70
    INVALID_F_TEID_ALLOCATION = 71
    NO_ASSOCIATION = 72
    RULE_FAILURE = 73
    CONGESTION = 74
    NO_RESOURCES = 75
    NOT_SUPPORTED = 76


def message(kind, *ies, seid=None, sequence=None, **header):
    """The octets of a message. `header` sets fields of Scapy's PFCP header."""
    header |= {"S": 0} if seid is None else {"S": 1, "seid": seid}
    sequence = next(_serials) if sequence is None else sequence
    return bytes(pfcp.PFCP(message_type=kind, seq=sequence, **header) / rules.encode(*ies))


class Message:
    def __init__(self, octets, source=None):
        self.octets, self.source, self.type = octets, source, octets[1]
        has_seid = octets[0] & 1
        self.seid = int.from_bytes(octets[4:12], "big") if has_seid else None
        self.sequence = int.from_bytes(octets[12:15] if has_seid else octets[4:7], "big")
        self.body = octets[16 if has_seid else 8:]

    def __repr__(self):
        return repr(pfcp.PFCP(self.octets))

    @functools.cached_property
    def ies(self):
        return getattr(pfcp.PFCP(self.octets).payload, "IE_list", [])

    def all(self, number):
        return [each for each in self.ies if each.ietype == number]

    def one(self, number):
        return next(iter(self.all(number)), None)

    def value(self, number):
        return bytes(self.one(number))[4:]

    @property
    def cause(self):
        return self.one(19).cause

    @property
    def offending_ie(self):
        return self.one(40) and self.one(40).type

    @property
    def failed_rule(self):
        """Such as ("far", 2)."""
        value = self.one(114) and self.value(114)
        return value and (rules.KINDS[value[0]], int.from_bytes(value[1:], "big"))

    @property
    def f_teids(self):
        """From Created PDR and Updated PDR, by PDR ID."""
        groups = [pfcp.IE_CreatedPDR(bytes(each)) for each in self.all(8) + self.all(256)]
        return {each[pfcp.IE_PDR_Id].id: each[pfcp.IE_FTEID] for each in groups
                if pfcp.IE_FTEID in each}

    def accepted(self):
        assert self.cause == Cause.ACCEPTED, self
        return self


def _answers(request):
    sequence = Message(request).sequence
    return lambda arrival: arrival.sequence == sequence and arrival.type not in _REQUESTS


class Session:
    """An established session. `f_teids` has what the UPF chose, by PDR ID."""

    def __init__(self, smf, response):
        self.smf, self.response = smf, response
        self.cp_seid, self.seid = response.seid, response.one(57).seid
        self.f_teids = response.f_teids

    def teid(self, pdr=1):
        return self.f_teids[pdr].TEID

    def modification(self, *ies, **header):
        return message(MODIFICATION, *ies, seid=self.seid, **header)

    def try_modify(self, *ies, **header):
        response = self.smf.exchange(self.modification(*ies, **header))
        self.f_teids |= response.f_teids
        return response

    def modify(self, *ies, **header):
        return self.try_modify(*ies, **header).accepted()

    def try_delete(self, *ies):
        return self.smf.request(DELETION, *ies, seid=self.seid)

    def delete(self):
        return self.try_delete().accepted()

    def exists(self):
        cause = self.try_modify().cause
        assert cause in (Cause.ACCEPTED, Cause.SESSION_NOT_FOUND, Cause.NO_ASSOCIATION)
        return cause == Cause.ACCEPTED


class Smf:
    """Answers heartbeats by itself. `inbox` has every message that no call has taken."""

    def __init__(self, namespace, address, upf_address, name=None, port=PORT):
        self.address, self.upf_address = address, upf_address
        self.node_id = rules.node_id(name or address)
        self.time_stamp = 3_900_000_000
        self.answers_heartbeats = True
        self.on_report = None  # takes Session Reports in place of the inbox, on another thread
        self.repeats_requests = False
        self.socket = namespace.udp(address, port)
        self._arrivals, self._closing = queue.SimpleQueue(), threading.Event()
        self.inbox = Inbox(f"the SMF {address}", self._fetch)
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def close(self):
        self._closing.set()
        self._thread.join()
        self.socket.close()

    def _listen(self):
        while not self._closing.is_set():
            if select.select([self.socket], [], [], 0.02)[0]:
                octets, source = self.socket.recvfrom(65535)
                arrival = Message(octets, source[:2])
                if arrival.type == HEARTBEAT and self.answers_heartbeats:
                    self.answer(arrival, self.recovery())
                if arrival.type == REPORT and self.on_report:
                    self.on_report(arrival)
                else:
                    self._arrivals.put(arrival)

    def _fetch(self):
        while not self._arrivals.empty():
            yield self._arrivals.get()

    def recovery(self):
        return pfcp.IE_RecoveryTimeStamp(timestamp=self.time_stamp)

    def send(self, octets):
        self.socket.sendto(octets, (self.upf_address, PORT))

    def response_to(self, octets):
        return self.inbox.take(_answers(octets))

    def exchange(self, octets):
        self.send(octets)
        if not self.repeats_requests:
            return self.response_to(octets)
        for _ in range(1000):
            deadline = time.monotonic() + 0.1
            while time.monotonic() < deadline:
                if response := self.inbox.poll(_answers(octets)):
                    return response
                time.sleep(0.001)
            self.send(octets)
        raise AssertionError(f"no response to {Message(octets)}")

    def request(self, kind, *ies, **header):
        response = self.exchange(message(kind, *ies, **header))
        assert response.type == kind + 1, response
        return response

    def expect(self, kind):
        return self.inbox.take(lambda arrival: arrival.type == kind)

    def answer(self, request, *ies, seid=None):
        self.socket.sendto(message(request.type + 1, *ies, seid=seid, sequence=request.sequence),
                           request.source)

    def heartbeat(self):
        return self.request(HEARTBEAT, self.recovery())

    def associate(self, *ies):
        return self.request(SETUP, self.node_id, self.recovery(), *ies).accepted()

    def establishment(self, *ies, cp_seid=None, seid=0, **header):
        own = rules.f_seid(cp_seid or next(_serials), self.address)
        return message(ESTABLISHMENT, self.node_id, own, *ies, seid=seid, **header)

    def try_establish(self, *ies, **header):
        return self.exchange(self.establishment(*ies, **header))

    def establish(self, *ies, **header):
        return Session(self, self.try_establish(*ies, **header).accepted())
