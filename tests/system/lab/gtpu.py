"""A GTP-U peer: a gNB, another UPF, or the SMF's own end of a tunnel."""

from scapy.contrib.gtp import GTP_U_Header, GTPPDUSessionContainer

from . import rules
from .netns import waiting_datagrams
from .packets import mark_of, parse_ip
from .waiting import Inbox

PORT = 2152
ECHO_REQUEST, ECHO_RESPONSE, SUPPORTED_EXTENSIONS, G_PDU = 1, 2, 31, 255
ERROR_INDICATION, END_MARKER = 26, 254
CONTAINER = 0x85
DOWNLINK, UPLINK = 0, 1


def container(qfi, pdu_type=UPLINK):
    return CONTAINER, bytes(GTPPDUSessionContainer(type=pdu_type, QFI=qfi))[1:3]


def g_pdu(teid, packet, *extensions, kind=G_PDU, **fields):
    """Each extension is its type and its content."""
    types = [kind for kind, _ in extensions] + [0]
    chain = b"".join(bytes([(len(content) + 2) // 4]) + content + bytes([following])
                     for (_, content), following in zip(extensions, types[1:]))
    options = {"E": 1, "next_ex": types[0]} if extensions else {}
    header = GTP_U_Header(gtp_type=kind, teid=teid, **options, **fields)
    return bytes(header / (chain + bytes(packet)))


def end_marker(teid, qfi=None):
    return g_pdu(teid, b"", *([] if qfi is None else [container(qfi, DOWNLINK)]), kind=END_MARKER)


class Message:
    def __init__(self, octets, source):
        self.octets, self.source = octets, source
        self.type, self.teid = octets[1], int.from_bytes(octets[4:8], "big")
        self.extensions = {}
        offset = 12 if octets[0] & 7 else 8
        while octets[0] & 4 and (kind := octets[offset - 1]):
            end = offset + 4 * octets[offset]
            assert end > offset, "an extension header has no length"
            self.extensions[kind], offset = octets[offset + 1:end - 1], end
        self.payload = octets[offset:]
        content = self.extensions.get(CONTAINER)
        self.pdu_type, self.qfi = (content[0] >> 4, content[1] & 63) if content else (None, None)

    def __repr__(self):
        return GTP_U_Header(self.octets).summary()

    @property
    def inner(self):
        return parse_ip(self.payload)

    @property
    def flow(self):
        return self.teid, self.qfi


class GtpuPeer:
    def __init__(self, namespace, address, upf_address, port=PORT):
        self.address, self.upf_address = address, upf_address
        self.socket = namespace.udp(address, port)
        self.inbox = Inbox(f"the GTP-U peer {address}", self._fetch)

    def close(self):
        self.socket.close()

    def _fetch(self):
        for octets, _, _, source in waiting_datagrams(self.socket):
            yield Message(octets, source[:2])

    def tunnel(self, teid):
        return rules.tunnel(teid, self.address)

    def send_octets(self, octets):
        self.socket.sendto(bytes(octets), (self.upf_address, PORT))

    def send(self, teid, packet, qfi=9, pdu_type=UPLINK):
        """Returns `packet`. With a `qfi` of None there is no container."""
        self.send_octets(g_pdu(teid, packet, *([] if qfi is None else [container(qfi, pdu_type)])))
        return packet

    def expect(self, packet):
        """Waits for the G-PDU that carries or quotes `packet`."""
        mark = mark_of(packet)
        return self.inbox.take(lambda message: mark in message.octets)

    def expect_type(self, kind):
        return self.inbox.take(lambda message: message.type == kind)
