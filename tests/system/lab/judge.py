"""Has tshark dissect frames in batches, since it is slow to start."""

import os
import struct
import subprocess

from .packets import PORTS

_WARNING = 0x600000
_CHECKSUM, _SEQUENCE, _RESPONSE_CODE = 0x1000000, 0x2000000, 0x3000000
_PREFERENCES = ("ip.check_checksum:TRUE", "udp.check_checksum:TRUE", "tcp.check_checksum:TRUE",
                "tcp.analyze_sequence_numbers:FALSE", "tcp.desegment_tcp_streams:FALSE")
# Linux writes a TCP checksum of zero in its other form, so one segment in 65,536 of a lab host's
# has this. Every receiver accepts it.
_NEGATIVE_ZERO = "TCP Checksum 0xffff instead of 0x0000"
_FIELDS = ("frame.number", "frame.protocols", "tcp.checksum.status",
           "_ws.expert.severity", "_ws.expert.group", "_ws.expert.message")


class Judge:
    def __init__(self):
        self._frames = []

    def submit(self, frame, has_checksums=True):
        """A frame that came over loopback, or that GRO merged, has no finished checksums."""
        self._frames.append((frame, has_checksums, os.environ.get("PYTEST_CURRENT_TEST")))

    def complaints(self, path):
        """Judges what was submitted since the last call, and leaves it in a capture at `path`."""
        frames, self._frames = self._frames, []
        if not frames:
            return []
        with open(path, "wb") as file:
            file.write(struct.pack("IHHiIII", 0xa1b2c3d4, 2, 4, 0, 0, 1 << 18, 1))
            for frame, _, _ in frames:
                file.write(struct.pack("IIII", 0, 0, len(frame), len(frame)) + frame)
        found = []
        for number, protocols, tcp_status, *columns in _dissect(path):
            _, has_checksums, test = frames[int(number) - 1]
            # Resets, unanswered pings and ICMP errors are well formed.
            excused = {_SEQUENCE, _RESPONSE_CODE} | (set() if has_checksums else {_CHECKSUM})
            remarks = list(zip(*(each.split("|") for each in columns)))
            if "icmp" in protocols and tcp_status == "0":
                # tshark sums a TCP segment even if an ICMP error quotes only its start.
                remarks.remove(next(each for each in remarks if int(each[1]) == _CHECKSUM))
            for severity, group, message in remarks:
                if (int(severity) >= _WARNING and int(group) not in excused
                        and not message.startswith(_NEGATIVE_ZERO)):
                    found.append(f"{path}, frame {number}, from {test}: {message}")
        return found


def _dissect(path):
    command = ["tshark", "-n", "-r", path, "-Y", "_ws.expert", "-Tfields", "-Eaggregator=|"]
    command += [f"-o{preference}" for preference in _PREFERENCES]
    command += [f"-d{name}.port=={PORTS[0]}-{PORTS[-1]},data" for name in ("udp", "tcp")]
    command += [f"-e{field}" for field in _FIELDS]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return [line.split("\t") for line in done.stdout.splitlines()]
