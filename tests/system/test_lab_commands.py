"""weft-lab's demo and benchmarks, as a user runs them."""

import re
import subprocess

from lab.agent import BIN


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=180)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_a_kept_demo_can_be_entered_and_removed():
    # With a /run of its own, so that a lab which somebody has kept is left alone.
    script = """
        mount -t tmpfs none /run
        trap '"$0" demo --remove 2>/dev/null || true' EXIT
        "$0" demo --keep
        nsenter --net=/run/weft-demo/ue5 ping -c 1 -w 5 198.19.2.7
        "$0" demo --keep 2>&1 || true
        "$0" demo --remove
        echo "left: [$(ls /run)]"
    """
    output = run("unshare", "--mount", "sh", "-ec", script, BIN / "weft-lab")
    assert output.count("4 MB over TCP, intact") == 4
    assert re.search(r"secondary node +.* [1-9]\d* down with QFI 2", output)
    assert re.search(r"N19 +[1-9]\d* packets", output)
    assert "nsenter --net=/run/weft-demo/ue1" in output
    assert "1 packets transmitted, 1 received" in output
    assert "a kept lab is up already" in output
    assert "left: []" in output


def test_a_thousand_moves_and_a_handover_lose_nothing():
    """The demo fails on a packet that is lost, doubled, misrouted or behind its End Marker."""
    output = run(BIN / "weft-lab", "demo", "--moves=1000")
    assert re.search(r"1000 moves +1000 End Markers", output)
    assert re.search(r"[1-9]\d{4,} packets by the master, [1-9]\d{4,} by the secondary", output)
    for direction in ("5GS to EPS", "EPS to 5GS"):
        assert re.search(rf"{direction} +[1-9]\d+ packets forwarded, then 2 End Markers", output)
    assert "EBI 7 is revoked from QFI 4 for QFI 13" in output
    assert output.count("each delivered once") == 2


def test_the_benchmarks_print_every_row():
    output = run(BIN / "weft-lab", "bench", "--sessions=1,100", "--rounds=3")
    rows = re.findall(r"^ +(\d+)  (\w+)(?: +-?[\d.]+){3}$", output, re.MULTILINE)
    assert rows == [
        *((str(count), way) for count in (1, 100) for way in ("uplink", "downlink")),
        *((str(count), kind) for count in (2, 1000) for kind in ("IP", "Ethernet")),
        *((str(count), way) for count in (1, 10000) for way in ("relay", "master", "secondary")),
        *((str(count), kind) for count in (10, 100, 1000) for kind in ("IP", "Ethernet")),
    ]
