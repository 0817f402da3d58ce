"""weftctl against a real agent."""

import contextlib
import json
import signal
import socket
import stat
import subprocess

import pytest

from lab.bursts import Bursts, attach, flow
from lab.frames import ETHERNET
from lab.groups import Member, check_broadcasts
from lab.packets import SERVER, mark_of, udp
from lab.rules import BUFF, CORE, DROP, choose, far, ie, qer, uplink
from lab.steady import SteadyTraffic
from lab.usage import mbr, measuring, quota, usage_of
from lab.waiting import eventually


def user_id(imsi):
    return ie(141, b"\x01\x08", bytes.fromhex((imsi + "f")[::-1])[::-1])


def ids(site, *flags):
    return [int(each["id"], 16) for each in site.upf.ask("sessions", *flags)["sessions"]]


def test_the_status_at_a_glance(site):
    session = site.session()
    site.check_forwarding(session)
    with site.upf.dropping(spoofed_source=1):
        site.gnb.send(session.teid(), udp("198.19.99.99", SERVER[4]))
    status = site.upf.ask()
    assert status["sessions"] == 1 and status["traffic"]["uplink"]["packets"] >= 1
    assert [(each["name"], each["xdp"], each["up"]) for each in status["interfaces"]] == [
        ("n3", "native", True), ("n6", "native", True)]
    text = site.upf.ctl()
    for part in ("1 of 65536 sessions", "native", "198.18.4.2", "uplink", "spoofed_source"):
        assert part in text
    assert "is not the UE's" in site.upf.ctl("drops") and "no_headroom" not in site.upf.ctl("drops")
    assert "no_headroom" in site.upf.ctl("drops", "--all")
    peer, = site.upf.ask("peers")["gtpu_peers"]
    assert (peer["address"], peer["interface"], peer["mac"]) == ("198.18.3.2", "n3", site.ran.mac)
    assert site.ran.mac in site.upf.ctl("peers")


def test_sessions_are_filtered_and_paged(site):
    one = site.session(user_id("001010000000007"), instance="Corp", teid=77)
    others = [site.session() for _ in range(6)]
    for flags in (("--ue", one.ue[4]), ("--ue", one.ue[6]), ("--teid", one.teid()),
                  ("--teid", "0x4d"), ("--dnn", "CORP"), ("--supi", "imsi-001010000000007"),
                  ("--supi", "001010000000007")):
        assert ids(site, *flags) == [one.seid], flags
    assert not ids(site, "--dnn", "corp", "--teid", 100)
    assert len(ids(site, "--ue", "198.19.0.0/16")) == 7

    pages = [site.upf.ask("sessions", "--limit", 3)]
    while pages[-1]["next"] is not None:
        pages.append(site.upf.ask("sessions", "--limit", 3, "--after", pages[-1]["next"]))
    assert [len(page["sessions"]) for page in pages] == [3, 3, 1]
    assert {each["id"] for page in pages for each in page["sessions"]} == {
        hex(each.seid) for each in (one, *others)}
    assert "--after" in site.upf.ctl("sessions", "--limit", 3)


def test_a_session_with_its_rules_and_counters(site):
    session = site.session(measuring(1, "VOLQU", quota(10 ** 6)), flow(3, mbr(2000), urrs=[1]))
    Bursts(site, session).down(2, flow=3)
    shown = site.upf.ask("session", hex(session.seid))
    assert shown["downlink"] == shown["urrs"][0]["unreported"]["downlink"] == {
        "packets": 2, "bytes": 2000}
    assert shown["pdrs"][2]["filters"] == ["permit out 17 from any 4003 to any"]
    text = site.upf.ctl("session", session.seid)
    for part in (session.ue[4], hex(session.teid()), "198.18.3.2", "Mbit/s", "VOLQU"):
        assert part in text
    assert usage_of(session).volume == (0, 2000)


def test_a_peer_s_text_stays_text(site):
    session = site.session(instance=b"\x07a\x1b[2J\xff\n")
    for words in (["sessions"], ["session", session.seid], ["--json", "session", session.seid]):
        text = site.upf.ctl(*words)
        assert "[2" in text and text.isascii() and "\x1b" not in text


def test_groups_with_members_and_macs(site):
    members = [Member(site, ETHERNET).join("red") for _ in range(2)]
    Member(site, 4).join("blue")
    check_broadcasts(members)
    assert [(each["name"], len(each["members"])) for each in site.upf.ask("groups")["groups"]] == [
        ("blue", 1), ("red", 2)]
    text = site.upf.ctl("groups", "Red")
    assert all(each.address in text for each in members) and "blue" not in text


def test_top_shows_the_busy_sessions(site):
    def busy_screen():
        screen = site.upf.ask(*once)
        return screen["sessions"] and screen["rates"]["uplink"]["bits_per_second"] > 0 and screen

    once = "top", "--interval", 0.3, "--count", 1
    busy, _ = site.session(), site.session()
    with SteadyTraffic(site, [busy]):
        screen = eventually(busy_screen, "a screen with uplink")
        eventually(lambda: busy.ue[4] in site.upf.ctl(*once), "the UE's address")
    assert [each["id"] for each in screen["sessions"]] == [hex(busy.seid)]


def explain(site, source, destination, *flags):
    way = site.upf.ask("explain", "--from", source, "--to", destination, *flags)
    assert "Result" in site.upf.ctl("explain", "--from", source, "--to", destination, *flags)
    return way


def test_explain_follows_the_rules_and_charges_nothing(site, version):
    session = site.session(measuring(1, "VOLQU", quota(1)), flow(3, urrs=[1]))
    session.modify(attach(1, qers=[1], urrs=[1]))
    ue, server = session.ue[version], SERVER[version]
    site.gnb.expect(site.send_down(session))
    before = site.upf.ask()
    way = explain(site, server, ue, "--source-port", 4003)
    step, = way["steps"]
    assert (step["pdr"], step["qers"], step["urrs"], step["far"]) == (3, [3], [1], 2)
    assert step["tunnel"] == {"peer": "198.18.3.2", "teid": "0x64", "qfi": 3}
    assert way["next_hop"] == {"interface": "n3", "address": "198.18.3.2", "mac": site.ran.mac}
    way = explain(site, ue, server, "--teid", session.teid())
    assert (way["outcome"], way["next_hop"]["address"]) == ("forwarded", site.dn.address[version])
    assert explain(site, server, server, "--teid", session.teid())["reason"] == "spoofed_source"
    assert explain(site, ue, server, "--teid", 1)["reason"] == "unknown_teid"
    assert explain(site, ue, server)["outcome"] == "host"
    for change, outcome in ((far(2, action=BUFF, update=True), "buffered"),
                            (far(2, action=DROP, update=True), "far_drop"),
                            (qer(1, closed="dl", update=True), "gate_closed")):
        session.modify(change)
        way = explain(site, server, ue)
        assert way.get("reason", way["outcome"]) == outcome
    after = site.upf.ask()
    assert all(after[key] == before[key] for key in ("traffic", "drops", "buffered"))
    assert usage_of(session).volume == (0, 0) and not site.gnb.inbox.peek()


def test_explain_shows_the_second_pass_and_each_copy(site, kind):
    members = [Member(site, kind).join("red") for _ in range(3)]
    check_broadcasts(members)
    one, other, _ = members
    for to, outcome, receivers in ((other.address, "forwarded", [other]),
                                   (one.broadcast_address, "copied", members[1:])):
        way = explain(site, one.address, to, "--teid", one.uplink_teid, "--qfi", one.qfi)
        first, *later = way["steps"]
        assert (way["outcome"], first["group"]) == (outcome, "red")
        assert sorted(int(each["tunnel"]["teid"], 16) for each in later) == [
            each.teid for each in receivers]
    assert not site.gnb.inbox.peek()


@contextlib.contextmanager
def capturing(site, *flags):
    """Fills the list with each packet's comment, protocols and UDP payload, as tshark has them."""
    rows = []
    with subprocess.Popen(site.upf.command("capture", *flags), stdout=subprocess.PIPE,
                          stderr=subprocess.PIPE) as process:
        try:
            assert b"Capturing" in process.stderr.readline()
            yield rows
        finally:
            process.send_signal(signal.SIGINT)
        text = subprocess.run(
            ["tshark", "-r", "-", "-Tfields", "-eframe.comment", "-eframe.protocols",
             "-eudp.payload"], stdin=process.stdout, capture_output=True, text=True, check=True)
    assert process.returncode == 0
    rows += [line.split("\t") for line in text.stdout.splitlines()]


def test_a_capture_has_one_session_s_packets_coming_and_going(site):
    session, other = site.session(measuring(1)), site.session()
    session.modify(attach(1, 2, qers=[1], urrs=[1]))
    with capturing(site, "--session", session.seid) as rows:
        assert "another capture" in site.upf.ctl("capture", "--drops", status=1)
        site.check_forwarding(other)
        site.dn.expect(up := site.send_up(session))
        site.gnb.expect(down := site.send_down(session))
    assert ["gtp" in protocols for _, protocols, _ in rows] == [True, False, False, True]
    assert all(mark_of(packet).hex() in row[2] for row, packet in zip(rows, (up, up, down, down)))
    assert usage_of(session).packets == (1, 1)


def test_a_capture_has_the_drops_with_their_reasons(site):
    session = site.session()
    session.modify(far(2, action=BUFF, update=True))
    with capturing(site, "--drops") as rows:
        with site.upf.dropping(spoofed_source=1, buffer_discarded=1):
            site.gnb.send(session.teid(), udp("198.19.99.99", SERVER[4]))
            site.send_down(session)
            site.dn.expect(site.send_up(session))
            session.delete()
    assert sorted(row[0].split(":")[0] for row in rows) == [
        "dropped as buffer_discarded", "dropped as spoofed_source"]


@pytest.mark.parametrize("words, hint", [
    (["session", "0x1234"], "weftctl sessions"), (["session", "twelve"], "not a session"),
    (["sessions", "--ue", "10.0.0.300"], "not an address"), (["groups", "none"], "weftctl groups"),
    (["explain"], "--from"), (["explain", "--from", "::1", "--to", "10.0.0.1"], "family"),
    (["capture"], "--drops"), (["sesions"], "--help"), (["top", "--interval", "0"], "--interval")])
def test_a_mistake_gets_one_helpful_line(site, words, hint):
    line, = site.upf.ctl(*words, status=1).splitlines()
    assert line.startswith("weftctl: ") and hint in line


def test_without_an_agent(lab):
    line, = lab.agent().ctl(status=1).splitlines()
    assert "weftd is not running" in line


def test_only_root_and_its_group_may_connect(site):
    status = (site.upf.state_dir / "control.sock").stat()
    assert (status.st_uid, status.st_gid, stat.S_IMODE(status.st_mode)) == (0, 0, 0o660)


def test_stuck_and_rude_clients_delay_nobody(site):
    large = site.smf.establish([uplink(n, choose()) for n in range(1, 1000)], far(1, CORE))
    unread = json.dumps({"command": "session", "session": large.seid}).encode() + b"\n"
    with contextlib.ExitStack() as stack:
        for text in [b"{", unread, b"[" * 9000 + b"\n", b"x" * 30_000, b'{"command": 5}\n'] * 30:
            client = stack.enter_context(socket.socket(socket.AF_UNIX))
            client.connect(str(site.upf.state_dir / "control.sock"))
            with contextlib.suppress(ConnectionError):
                client.sendall(text)
        site.check_forwarding(site.session())
        assert site.upf.ask()["sessions"] == 2
