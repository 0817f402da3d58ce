"""Unbroken, numbered traffic from every CPU, and the ledger of what is reported about it."""

import collections
import os
import threading

from scapy.layers.inet import UDP

from .bursts import attach
from .gtpu import G_PDU, container, g_pdu
from .netns import waiting_datagrams
from .packets import PORTS, ip
from .rules import ie
from .usage import measuring, reports_in, threshold
from .waiting import eventually

SIZE = 100  # of each user packet
UP, DOWN = 0, 1


class SteadyTraffic:
    """Sends both ways for the sessions while it is entered, and then checks that each packet has
    arrived once, and in order with the others from its CPU."""

    def __init__(self, site, sessions, pause=0.002):
        self._site, self._sessions, self._pause = site, sessions, pause
        self._server = site.dn.namespace.udp(site.dn.address[4], PORTS[0])
        self._ending = threading.Event()
        self._cpus = sorted(os.sched_getaffinity(0))[:2]
        self._threads = [threading.Thread(target=self._send, args=[lane])
                         for lane in range(len(self._cpus))]
        self._rounds = [0] * len(self._cpus)
        self._arrivals = collections.defaultdict(list)

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        self.go_on()
        return self

    def __exit__(self, failure, *_):
        self._ending.set()
        for thread in self._threads:
            thread.join()
        try:
            if not failure:
                self._check()
        finally:
            self._server.close()

    def go_on(self, rounds=10):
        """Waits until each session has been sent so many more packets from each CPU."""
        goals = [done + rounds for done in self._rounds]
        eventually(lambda: all(done >= goal for done, goal in zip(self._rounds, goals)))

    @property
    def volume(self):
        """For each session, as a Usage Report has it."""
        return (sum(self._rounds) * SIZE,) * 2

    def _send(self, lane):
        os.sched_setaffinity(0, {self._cpus[lane]})
        datagram = UDP(sport=PORTS[0], dport=PORTS[0], chksum=0) / bytes(SIZE - 28)
        headers = [g_pdu(each.teid(), ip(each.ue[4], self._site.dn.address[4]) / datagram,
                         container(9))[:28 - SIZE] for each in self._sessions]
        while not self._ending.wait(self._pause):
            for index, session in enumerate(self._sessions):
                payload = (b"%d %d %d" % (index, lane, self._rounds[lane])).ljust(SIZE - 28)
                self._site.gnb.send_octets(headers[index] + payload)
                self._server.sendto(payload, (session.ue[4], PORTS[0]))
            self._rounds[lane] += 1

    def _count_arrivals(self):
        payloads = [(UP, each[0]) for each in waiting_datagrams(self._server)]
        payloads += [(DOWN, each.payload[28:]) for each in self._site.gnb.inbox.drain()
                     if each.type == G_PDU]
        for way, payload in payloads:
            index, lane, number = map(int, payload.split())
            self._arrivals[way, index, lane].append(number)
        return sum(map(len, self._arrivals.values()))

    def _check(self):
        sent = 2 * len(self._sessions) * sum(self._rounds)
        eventually(lambda: self._count_arrivals() >= sent,
                   lambda: f"{sent} packets; there were {self._count_arrivals()}", 3)
        assert self._count_arrivals() == sent
        for (way, index, lane), numbers in self._arrivals.items():
            assert numbers == list(range(self._rounds[lane])), (way, index, lane)


class Ledger:
    """Answers an SMF's reports, and bills as it would: once for each sequence number."""

    def __init__(self, site):
        self._site, self._reports, self._seids = site, collections.defaultdict(list), {}
        site.smf.on_report = self._answer

    def session(self, **options):
        """One that reports every second and every 20 kB."""
        session = self._site.session(measuring(1, "PERIO VOLTH", threshold(20_000), period=1),
                                     **options)
        self._seids[session.cp_seid] = session.seid
        session.modify(attach(1, 2, qers=[1], urrs=[1]))
        return session

    def _answer(self, request):
        self.enter(request)
        self._site.smf.answer(request, ie(19, b"\x01"), seid=self._seids.get(request.seid, 0))

    def enter(self, message):
        self._reports[message.seid] += reports_in(message)

    def close(self, session):
        """Deletes the session, and returns its whole volume."""
        response = session.delete()
        self.enter(response)
        reports, last = self._reports[session.cp_seid], reports_in(response)[-1].sequence
        eventually(lambda: {each.sequence for each in reports} == set(range(last + 1)),
                   lambda: f"all of {reports}")
        distinct = {each.octets: each for each in reports}.values()
        assert len(distinct) == last + 1, f"a sequence number has two reports: {reports}"
        return tuple(sum(each.volume[way] for each in distinct) for way in (UP, DOWN))
