"""`weft-lab replay`, on made-up captures and on every one in $WEFT_CAPTURES."""

import json
import os
import re
import subprocess
from ipaddress import ip_address, ip_network
from pathlib import Path

import pytest
from scapy.layers.inet import ICMP, IP, TCP, UDP, IPerror, UDPerror, fragment
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import CookedLinux, CookedLinuxV2, Dot1Q, Ether, Loopback
from scapy.utils import PcapNgWriter, PcapWriter

from replay import made_up
from replay.made_up import (GNB, OTHER_GNB, SERVER, SMF, UE, UPF, association, datagram, deletion,
                            establishment, handover, uplink, whole_session)
from replay.verdict import check_report
from replay.wiretap import frames_of_replay

BIN = Path(os.environ.get("WEFT_BIN", Path(__file__).parents[2] / "build/bin")).resolve()
CAPTURES = os.environ.get("WEFT_CAPTURES")

ETHERNET = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
LINKS = {
    "ethernet": (1, lambda packet: ETHERNET / packet),
    "vlan": (1, lambda packet: ETHERNET / Dot1Q(vlan=7) / packet),
    "cooked": (113, lambda packet: CookedLinux() / packet),
    "cooked2": (276, lambda packet: CookedLinuxV2() / packet),
    "loopback": (0, lambda packet: Loopback(type=2 if packet.version == 4 else 30) / bytes(packet)),
    "raw": (101, lambda packet: packet),
}
WHOLE_SESSION = ["accepted", "accepted", "n6", "n6", "no_pdr", (GNB, 0xA, 5), (GNB, 0xA, 6),
                 "accepted", (OTHER_GNB, 0xB, 5), "accepted", "unknown_teid"]


@pytest.fixture
def write(tmp_path):
    def write(packets, link="ethernet", pcapng=False, spacing=0.01):
        path = tmp_path / "capture"
        link_type, wrap = LINKS[link]
        with PcapNgWriter(str(path)) if pcapng else PcapWriter(str(path), link_type) as writer:
            for index, packet in enumerate(packets):
                frame = wrap(packet)
                frame.time = 1e9 + index * spacing
                writer.write(frame)
        return path

    return write


def run(*arguments):
    return subprocess.run([BIN / "weft-lab", "replay", *arguments], capture_output=True, text=True,
                          timeout=300)


def replay(path, status=0):
    result = run("--json", path)
    assert result.returncode == status, result.stderr or result.stdout
    return json.loads(result.stdout)


def steps_of(report):
    return [step for upf in report["upfs"] for step in upf["steps"]]


def outcomes(report):
    return [tuple(step["to"].values()) if "to" in step else step.get("reason", step["outcome"])
            for step in steps_of(report)]


if CAPTURES:
    FILES = sorted(Path(CAPTURES).glob("*.pcap*"))

    def test_the_folder_has_captures():
        assert FILES

    @pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
    def test_capture(path):
        result = run("--json", path)
        assert result.stdout, result.stderr
        check_report(path, json.loads(result.stdout), result.returncode)


@pytest.mark.parametrize("link", LINKS)
def test_link_types(write, link):
    assert outcomes(replay(write(whole_session(), link))) == WHOLE_SESSION


def test_pcapng_with_a_teid_from_the_smf_and_a_wide_filter(write):
    path = write(whole_session(upf_chooses=False, voice="192.0.0.0/4"), pcapng=True)
    assert outcomes(replay(path))[2:7] == ["n6", "n6", "no_pdr", (GNB, 0xA, 6), (GNB, 0xA, 6)]


def test_the_second_reading_agrees_and_notices_faults(write):
    path = write(whole_session())
    report = replay(path)
    check_report(path, report, 0)
    steps = report["upfs"][0]["steps"]
    wrong_qfi = {**steps[5], "to": {**steps[5]["to"], "qfi": 6}}
    for faulty in (steps[:2] + steps[3:], steps[:5] + steps[6:], [*steps, wrong_qfi]):
        with pytest.raises(AssertionError):
            check_report(path, {**report, "upfs": [{"address": UPF, "steps": faulty}]}, 0)


def test_only_lab_addresses_are_on_the_wire(write, tmp_path):
    quotation = IPerror(src=UE, dst=SERVER) / UDPerror()
    more = [made_up.ip(SERVER, UE) / TCP(), made_up.ip(SERVER, UE) / ICMP(type=3) / quotation,
            *map(uplink, fragment(datagram(UE, SERVER, bytes(100)), 64))]
    session = whole_session()
    frames = frames_of_replay(BIN, tmp_path, write(session[:4] + more + session[4:]))
    lab = [ip_network("198.18.0.0/15"), ip_network("2001:db8::/32")]
    headers = [layer for frame in frames for layer in frame.iterpayloads()
               if isinstance(layer, (IP, IPv6))]
    assert sum(ip_address(header.dst) in ip_network("198.19.0.0/16") for header in headers) >= 15
    for header in headers:
        to = ip_address(header.dst)
        assert to.is_multicast or to.is_link_local or any(to in block for block in lab)
    captured = [ip_address(address).packed for address in (
        SMF, UPF, made_up.UPF_N3, GNB, OTHER_GNB, UE, SERVER, made_up.UE6, made_up.SERVER6)]
    for frame in frames:
        assert not any(octets in bytes(frame) for octets in [*captured, b"203.0.113."])
    for header in headers:
        if type(header.payload) in (TCP, UDP, ICMP) and not getattr(header, "flags", 0) & 1:
            again = type(header)(bytes(header))
            del again.payload.chksum
            assert header.payload.chksum in (0, type(header)(bytes(again)).payload.chksum)


def test_doubled_frames_are_played_once(write):
    report = replay(write([copy for packet in whole_session() for copy in (packet, packet)],
                          spacing=0.0003))
    assert outcomes(report) == WHOLE_SESSION


def test_a_retransmission_is_played_once(write):
    request, response = establishment()
    report = replay(write([*association(), request, request, response], spacing=3))
    assert (outcomes(report), report["repeats"]) == (["accepted"] * 2, 1)


def test_fragmented_pfcp(write):
    request, response = establishment()
    incomplete = fragment(IP(bytes(handover()[0])), 24)[0]
    report = replay(write([*reversed(fragment(IP(bytes(request)), 128)), response, incomplete]))
    assert outcomes(report) == ["accepted"] * 2
    assert [one["reason"] for one in report["unreadable"]] == [
        "the capture lacks some of its fragments"]


@pytest.mark.parametrize("start, origin", [([], "added"), (association(UPF, SMF), "reversed")])
def test_an_association_that_the_smf_did_not_ask_for(write, start, origin):
    steps = steps_of(replay(write(start + establishment())))
    assert [(step["origin"], step["outcome"]) for step in steps] == [
        (origin, "accepted"), ("captured", "accepted")]


def test_each_upf_gets_a_fresh_agent(write):
    other = "192.0.2.9"
    report = replay(write(establishment(False) + establishment(False, upf=other)))
    assert [upf["address"] for upf in report["upfs"]] == [UPF, other]
    assert outcomes(report) == ["accepted"] * 4


def test_a_session_from_before_the_capture_is_skipped(write):
    report = replay(write([*handover(), *deletion()]))
    assert outcomes(report) == ["the session began before the capture"] * 2


def test_a_refusal_is_explained_and_fails(write):
    result = run(write([*establishment(redirect=True), *handover()]))
    assert result.returncode == 2
    assert ("REFUSED: service not supported (76), Offending IE Redirect Information, "
            "Failed Rule ID FAR 1; in the capture: accepted") in result.stdout
    assert "skipped: Weft refused the session" in result.stdout


def test_a_refusal_that_the_capture_shares_is_no_failure(write):
    assert outcomes(replay(write(establishment(redirect=True, cause=76))))[-1] == "refused"


def test_like_packets_are_folded(write):
    traffic = [uplink(datagram(UE, SERVER)), datagram(SERVER, UE)] * 20
    result = run(write(association() + establishment() + traffic))
    assert re.search(rf"5 +20  G-PDU from {GNB} TEID 0x1234 QFI 5 +to N6\n", result.stdout)
    assert re.search(rf"6 +20  N6 packet for {UE} +to {GNB} TEID 0xa QFI 5\n", result.stdout)
    assert "Packets:   40 forwarded\n" in result.stdout
    assert len(result.stdout.splitlines()) <= 10


def assert_one_line(path, words):
    result = run(path)
    assert (result.returncode, result.stdout) == (1, "")
    assert len(result.stderr.splitlines()) == 1 and words in result.stderr, result.stderr


def test_a_missing_file(tmp_path):
    assert_one_line(tmp_path / "no\nsuch", "No such file")


@pytest.mark.parametrize("content", [b"", b"This is not a capture, but it is long enough.\n"])
def test_a_file_that_is_no_capture(tmp_path, content):
    (tmp_path / "file").write_bytes(content)
    assert_one_line(tmp_path / "file", "is not a pcap or pcapng file")


@pytest.mark.parametrize("pcapng", [False, True])
def test_a_truncated_file(write, pcapng):
    path = write(whole_session(), pcapng=pcapng)
    path.write_bytes(path.read_bytes()[:-20])
    assert_one_line(path, "truncated")


def test_a_capture_without_pfcp(write):
    assert_one_line(write([datagram(UE, SERVER)]), "has no PFCP")


def test_a_short_snapshot_length(write):
    assert_one_line(write([IP(bytes(establishment()[0])[:80])]), "snapshot length")


def test_an_unknown_link_type(write):
    path = write(association())
    octets = path.read_bytes()
    path.write_bytes(octets[:20] + (105).to_bytes(4, "little") + octets[24:])
    assert_one_line(path, "link type 802.11")
