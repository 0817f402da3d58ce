"""The frames that arrive on an interface. Every one of them also goes to the judge."""

import errno
import socket
import struct

from scapy.layers.l2 import Ether

from .netns import waiting_datagrams
from .waiting import Inbox

_ETH_P_ALL = 3
_SOL_PACKET, _PACKET_AUXDATA, _PACKET_IGNORE_OUTGOING = 263, 8, 23
_CHECKSUM_NOT_READY, _VLAN_VALID = 0x08, 0x10


class Wire:
    def __init__(self, namespace, device, judge):
        self._judge = judge
        self._socket = namespace.socket(socket.AF_PACKET, socket.SOCK_RAW)
        self._socket.setsockopt(_SOL_PACKET, _PACKET_AUXDATA, 1)
        self._socket.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
        self._socket.bind((device, _ETH_P_ALL))
        self.inbox = Inbox(device, self._fetch)

    def _fetch(self):
        try:
            for frame, ancillary, _, _ in waiting_datagrams(self._socket):
                status, _, _, _, _, tag, tag_type = struct.unpack("IIIHHHH", ancillary[0][2])
                if status & _VLAN_VALID:
                    frame = frame[:12] + struct.pack("!HH", tag_type, tag) + frame[12:]
                self._judge.submit(frame, has_checksums=not status & _CHECKSUM_NOT_READY)
                yield frame
        except OSError as error:
            if error.errno != errno.ENETDOWN:  # reported once, when a test takes the link down
                raise

    def send(self, frame):
        self._socket.send(bytes(frame))

    def take(self, wanted):
        """Waits for a frame that `wanted` accepts as a Scapy packet."""
        return Ether(self.inbox.take(lambda frame: wanted(Ether(frame))))
