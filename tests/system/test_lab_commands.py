"""weft-lab's demo and benchmarks, as a user runs them."""

import json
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


def bench(*words):
    done = subprocess.run([BIN / "weft-lab", "bench", "--quick", *words], capture_output=True,
                          text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert all(line.startswith("[") for line in done.stderr.splitlines()), done.stderr
    return done.stdout


def test_the_benchmark_fills_every_table():
    tables = json.loads(bench("--json"))
    assert {name: len(rows) for name, rows in tables.items()} == {
        "plain": 9, "shapes": 30, "cores": 5, "switching": 4, "mobility": 6, "broadcast": 2,
        "veth": 3, "rates": 4, "control": 2, "modification": 1, "groups": 3, "reports": 1,
        "recovery": 1, "memory": 3, "churn": 4}
    assert all(None not in row.values() for rows in tables.values() for row in rows)
    assert [row["records"] for row in tables["churn"]] == [0] * 4


def test_the_benchmark_prints_the_tables_that_are_named():
    output = bench("plain", "--sessions=7")
    assert re.findall(r"^ +(\d+)  (\S.*?)(?: +-?[\d.]+){3}$", output, re.MULTILINE) == [
        ("0", "a bare redirect"), ("7", "a counter and a redirect"), ("7", "downlink"),
        ("7", "uplink"), ("7", "uplink, SMF's TEIDs")]
