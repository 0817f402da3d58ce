"""Records the links of the lab that a replay makes for itself."""

import ctypes
import os
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

from scapy.layers.l2 import Ether

ETH_P_ALL, CLONE_NEWNET = 3, 0x40000000

# weft-lab runs the weftd beside it. This one holds the replay up until the taps are in place.
WAITING_AGENT = """#!/bin/sh
echo > '{0}/waiting'
read line < '{0}/go'
exec '{1}/weftd' "$@"
"""


def tap(namespace):
    """Leaves the calling thread in the namespace."""
    with open(namespace) as file:
        assert ctypes.CDLL(None).setns(file.fileno(), CLONE_NEWNET) == 0
    return socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK,
                         socket.htons(ETH_P_ALL))


def lab_namespaces(pid):
    own = os.readlink("/proc/self/ns/net")
    for fd in list(Path(f"/proc/{pid}/fd").iterdir()):
        with suppress(FileNotFoundError):
            if (target := os.readlink(fd)).startswith("net:") and target != own:
                yield fd


def drain(sock):
    with suppress(BlockingIOError):
        while True:
            yield Ether(sock.recv(0x10000))


def frames_of_replay(binaries, directory, capture):
    """The capture must have one UPF."""
    shutil.copy(binaries / "weft-lab", directory)
    (directory / "weftd").write_text(WAITING_AGENT.format(directory, binaries))
    (directory / "weftd").chmod(0o755)
    os.mkfifo(directory / "waiting")
    os.mkfifo(directory / "go")
    with ExitStack() as stack:
        replay = stack.enter_context(subprocess.Popen(
            [directory / "weft-lab", "replay", capture], stdout=subprocess.DEVNULL))
        stack.callback(replay.terminate)
        subprocess.run(["cat", directory / "waiting"], timeout=30, stdout=subprocess.DEVNULL)
        with ThreadPoolExecutor(1) as thread:
            taps = [stack.enter_context(sock)
                    for sock in thread.map(tap, lab_namespaces(replay.pid))]
        (directory / "go").write_text("\n")
        assert replay.wait(60) == 0
        return [frame for sock in taps for frame in drain(sock)]
