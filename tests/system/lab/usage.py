"""The IEs of QERs and URRs, and the Session Reports that come of them (TS 29.244 8.2)."""

from .rules import ie, urr, values
from .smf import REPORT
from .waiting import eventually

DURATION, VOLUME = 1, 2
MBQE, INAM, ISTM, MNOP = 0x01, 0x02, 0x08, 0x10
BEF, AFT, UAE, UBE = 1, 2, 4, 8
DLDR, USAR, UPIR = 1, 2, 8
DROBU, QAURR = ie(49, b"\x01"), ie(49, b"\x04")
NTP_OFFSET = 2_208_988_800

_REQUESTED = ("PERIO VOLTH TIMTH QUHTI START STOPT DROTH LIUSA "
              "VOLQU TIMQU ENVCL MACAR EVETH EVEQU IPMJL QUVTI REEMR UPINT").split()
_REPORTED = ("PERIO VOLTH TIMTH QUHTI START STOPT DROTH IMMER "
             "VOLQU TIMQU LIUSA TERMR MONIT ENVCL MACAR EVETH "
             "EVEQU TEBUR IPMJL QUVTI EMRRE UPINT").split()
_NUMBERS = {"period": 64, "time_threshold": 32, "time_quota": 74, "holding_time": 71,
            "validity_time": 181, "idle_time": 36, "inactivity_timer": 117, "monitoring_time": 33,
            "quota_far": 108, "linked": 82}


def number(kind, value, octets=4):
    return ie(kind, value.to_bytes(octets, "big"))


def mbr(up, down=None, kind=26):
    """In kbit/s."""
    return ie(kind, up.to_bytes(5, "big"), (up if down is None else down).to_bytes(5, "big"))


def gbr(up, down=None):
    return mbr(up, down, kind=27)


def _flagged(kind, *fields):
    flags = sum(1 << bit for bit, field in enumerate(fields) if field is not None)
    return ie(kind, bytes([flags]), [f.to_bytes(8, "big") for f in fields if f is not None])


def threshold(total=None, up=None, down=None, kind=31):
    return _flagged(kind, total, up, down)


def quota(total=None, up=None, down=None):
    return _flagged(73, total, up, down)


def drop_threshold(packets=None, octets=None):
    return _flagged(72, packets, octets)


def measuring(urr_id, triggers="", *ies, method=VOLUME, information=MNOP, update=False, **numbers):
    """A URR. `triggers` are their names, and `numbers` are the IEs in _NUMBERS."""
    bits = sum(1 << _REQUESTED.index(name) for name in triggers.split())
    return urr(urr_id, ie(100, bytes([information])), *ies,
               [number(_NUMBERS[name], value) for name, value in numbers.items()],
               method=method, triggers=bits.to_bytes(3, "little"), update=update)


def query(*urr_ids):
    return [ie(77, number(81, each)) for each in urr_ids]


def _number_in(octets, kind):
    return next((int.from_bytes(value, "big") for value in values(octets, kind)), None)


class UsageReport:
    def __init__(self, octets):
        self.octets = octets
        self.urr, self.sequence = _number_in(octets, 81), _number_in(octets, 104)
        trigger, = values(octets, 63)
        assert len(trigger) == 3
        self.triggers = {name for bit, name in enumerate(_REPORTED)
                         if int.from_bytes(trigger, "little") >> bit & 1}
        self.start, self.end, self.duration, self.first, self.last, self.information = (
            _number_in(octets, kind) for kind in (75, 76, 67, 69, 70, 90))
        self.volume = self.packets = None
        for value in values(octets, 66):
            total, *fields = (int.from_bytes(value[at:at + 8], "big")
                              for at in range(1, len(value), 8))
            self.volume, self.packets = tuple(fields[:2]), tuple(fields[3:]) or None
            assert total == sum(self.volume)

    def __repr__(self):
        return f"<URR {self.urr} #{self.sequence} {self.triggers} {self.volume} {self.duration}>"


def reports_in(message):
    return [UsageReport(value) for kind in (78, 79, 80) for value in values(message.body, kind)]


def usage_of(session, urr_id=1):
    """Asks for a report. Its `volume` and `packets` are (uplink, downlink)."""
    report, = reports_in(session.modify(query(urr_id)))
    return report


def _is_report(session, kind):
    return lambda message: (message.type == REPORT and message.seid == session.cp_seid
                            and values(message.body, 39)[0][0] & kind)


def accept(session, request, *ies):
    session.smf.answer(request, ie(19, b"\x01"), *ies, seid=session.seid)
    return request


def next_request(session, kind=USAR):
    """Waits for a Session Report Request, and leaves it unanswered."""
    return eventually(lambda: session.smf.inbox.poll(_is_report(session, kind)), "a report")


def next_reports(session):
    return reports_in(accept(session, next_request(session)))


def next_report(session):
    report, = next_reports(session)
    return report


def requests_so_far(session, kind=USAR):
    """Those that were sent before this call: two exchanges let the agent catch up."""
    session.modify()
    session.modify()
    return [accept(session, each) for each in session.smf.inbox.take_all(_is_report(session, kind))]
