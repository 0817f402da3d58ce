"""A UE with the kernel's IP stack, and TCP transfers."""

import concurrent.futures
import fcntl
import os
import random
import select
import socket
import struct
import threading

from .gtpu import G_PDU, g_pdu, container
from .netns import family_of
from .packets import PORTS
from .waiting import PATIENCE

_TUNSETIFF, _IFF_TUN, _IFF_TAP, _IFF_NO_PI = 0x400454ca, 0x0001, 0x0002, 0x1000


def open_tun(namespace, name, ethernet=False):
    """Makes a TUN or TAP device, which lasts until the returned descriptor is closed."""
    with namespace.entered():
        descriptor = os.open("/dev/net/tun", os.O_RDWR)
    flags = (_IFF_TAP if ethernet else _IFF_TUN) | _IFF_NO_PI
    fcntl.ioctl(descriptor, _TUNSETIFF, struct.pack("16sH22x", name.encode(), flags))
    return descriptor


class Ue:
    """Bridges a TUN or TAP device to a tunnel. While it lives, it takes all that `gnb` gets."""

    def __init__(self, namespace, gnb, teid, addresses, mtu, ethernet):
        self.namespace, self._gnb = namespace, gnb
        self._header = g_pdu(teid, b"", container(9))
        self._tun = open_tun(namespace, "ue", ethernet)
        if ethernet:  # tshark would take a frame for IP if a random address began with 4 or 6
            namespace.ip(f"link set ue address 02:ee:{teid.to_bytes(4, 'big').hex(':')}")
        namespace.ip("link set ue addrgenmode none", f"link set ue mtu {mtu} up",
                     *(f"address add {address} dev ue" for address in addresses),
                     "route add 0.0.0.0/0 dev ue", "route add ::/0 dev ue")
        namespace.await_addresses("ue")
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._bridge, daemon=True)
        self._thread.start()

    def close(self):
        self._closing.set()
        self._thread.join()
        os.close(self._tun)

    def _bridge(self):
        while not self._closing.is_set():
            if self._tun in select.select([self._tun, self._gnb.socket], [], [], 0.02)[0]:
                message = bytearray(self._header + os.read(self._tun, 65535))
                message[2:4] = (len(message) - 8).to_bytes(2, "big")
                self._gnb.send_octets(message)
            for message in self._gnb.inbox.drain():
                if message.type == G_PDU:
                    os.write(self._tun, message.payload)


def connect(client_namespace, server_namespace, address):
    """Returns both ends of a TCP connection."""
    with server_namespace.socket(family_of(address), socket.SOCK_STREAM) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((address, PORTS[-1]))
        listener.listen()
        listener.settimeout(PATIENCE)
        client = client_namespace.socket(family_of(address), socket.SOCK_STREAM)
        client.settimeout(PATIENCE)
        client.connect((address, PORTS[-1]))
        server = listener.accept()[0]
        server.settimeout(PATIENCE)
        return client, server


def carries_tcp(client_namespace, server_namespace, address, size=300_000):
    """Whether `size` octets arrive intact, one way and then the other."""
    data = random.Random(size).randbytes(size)
    client, server = connect(client_namespace, server_namespace, address)
    with client, server, concurrent.futures.ThreadPoolExecutor(1) as pool:
        for sender, receiver in ((client, server), (server, client)):
            pool.submit(sender.sendall, data)
            with receiver.makefile("rb") as stream:
                if stream.read(size) != data:
                    return False
    return True
