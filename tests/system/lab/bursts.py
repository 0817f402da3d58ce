"""Runs of packets for one session, and which of them get through."""

from .packets import SERVER, mark_of, udp
from .rules import downlink, pdr, qer, remove, sdf


def attach(*pdr_ids, qers=(), urrs=()):
    """Updates that give PDRs these rules."""
    return [pdr(number, qers=qers, urrs=urrs, update=True) for number in pdr_ids]


def flow(number, *ies, qers=(), urrs=(), far=2):
    """A downlink PDR for source port 4000 + `number`, with a QER and QFI of that number."""
    return [downlink(number, sdf(f"permit out udp from any {4000 + number} to assigned"), far=far,
                     precedence=number, qers=[number, *qers], urrs=urrs),
            qer(number, *ies, flow=number)]


def remove_flow(number):
    return remove("pdr", number) + remove("qer", number)


class Bursts:
    """A second session that nothing limits follows each burst, and so tells when it is over."""

    def __init__(self, site, session):
        self.site, self.session, self._witness = site, session, site.session(teid=999)

    def down(self, count, size=1000, flow=0, version=4):
        """Returns the G-PDUs that arrive."""
        site = self.site
        packet = udp(SERVER[version], self.session.ue[version], size, sport=4000 + flow)
        frame = bytes(site.dn.frame(packet))
        for _ in range(count):
            site.dn.wire.send(frame)
        site.gnb.expect(site.send_down(self._witness))
        mark = mark_of(packet)
        return site.gnb.inbox.take_all(lambda message: mark in message.octets)

    def up(self, count, size=1000, version=4):
        """Returns the frames that arrive."""
        site, packet = self.site, udp(self.session.ue[version], SERVER[version], size)
        for _ in range(count):
            site.gnb.send(self.session.teid(), packet)
        site.dn.expect(site.send_up(self._witness))
        mark = mark_of(packet)
        return site.dn.wire.inbox.take_all(lambda frame: mark in frame)
