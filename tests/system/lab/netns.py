"""Network namespaces. They have no names, so they go with this process however it ends."""

import contextlib
import ctypes
import json
import os
import socket
import subprocess

from .waiting import eventually

_CLONE_NEWNET = 0x40000000
_SO_RCVBUFFORCE = 33
_libc = ctypes.CDLL(None, use_errno=True)


def _check(result):
    if result != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def _current():
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


@contextlib.contextmanager
def _returning_home():
    home = _current()
    try:
        yield
    finally:
        _check(_libc.setns(home, _CLONE_NEWNET))
        os.close(home)


def family_of(address):
    return socket.AF_INET6 if ":" in address else socket.AF_INET


class Namespace:
    def __init__(self):
        with _returning_home():
            _check(_libc.unshare(_CLONE_NEWNET))
            self._fd = _current()
        self.path = f"/proc/{os.getpid()}/fd/{self._fd}"
        self._sockets = []
        # A new namespace inherits some IPv4 settings from the machine.
        for scope in ("all", "default"):
            self.sysctl(f"ipv4/conf/{scope}/forwarding", 0)
            self.sysctl(f"ipv4/conf/{scope}/rp_filter", 0)
            self.sysctl(f"ipv6/conf/{scope}/accept_dad", 0)
        self.ip("link set lo up")

    def close(self):
        for each in self._sockets:
            each.close()
        os.close(self._fd)

    @contextlib.contextmanager
    def entered(self):
        """Sockets and processes that this thread makes meanwhile belong to the namespace."""
        with _returning_home():
            _check(_libc.setns(self._fd, _CLONE_NEWNET))
            yield

    def run(self, *command, stdin=None):
        with self.entered():
            done = subprocess.run(command, input=stdin, capture_output=True, text=True, timeout=60)
        assert done.returncode == 0, f"{command} {stdin or ''}: {done.stderr}"
        return done.stdout

    def ip(self, *commands):
        self.run("ip", "-batch", "-", stdin="\n".join(commands) + "\n")

    def show(self, what):
        return json.loads(self.run("ip", "-json", *what.split()) or "[]")

    def add_address(self, device, address):
        self.ip(f"address add {address} dev {device}")
        self.await_addresses(device)

    def await_addresses(self, device):
        """An IPv6 address becomes usable a moment after it is added, even without DAD."""
        def usable():
            local = {route["dst"] for route in self.show("-6 route show table local")}
            own = self.show(f"address show {device}")[0]["addr_info"]
            return all(each["local"] in local for each in own if each["family"] == "inet6")

        eventually(usable, f"the addresses of {device}")

    def offloads(self, device, settings):
        self.run("ethtool", "-K", device, *settings.split())

    def sysctl(self, name, value):
        with self.entered(), open(f"/proc/sys/net/{name}", "w") as file:
            file.write(str(value))

    def socket(self, family, kind, protocol=0):
        with self.entered():
            made = socket.socket(family, kind, protocol)
        self._sockets.append(made)
        if kind != socket.SOCK_STREAM:
            made.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 128 << 20)
        return made

    def udp(self, address, port=0):
        made = self.socket(family_of(address), socket.SOCK_DGRAM)
        made.bind((address, port))
        return made


def waiting_datagrams(sock):
    """Yields (payload, ancillary data, flags, source) until the socket is empty."""
    while True:
        try:
            yield sock.recvmsg(1 << 17, 64, socket.MSG_DONTWAIT)
        except BlockingIOError:
            return
