"""The TRex profiles' packets through the datapath, in sessions from `weft-lab sessions`."""

import contextlib
import pathlib
import signal
import subprocess
import sys
from unittest import mock

import pytest
from scapy.contrib.gtp import GTP_U_Header
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether
from scapy.utils import checksum

from lab import gtpu
from lab.agent import BIN
from lab.packets import SERVER, routed
from lab.smf import HEARTBEAT, Smf
from lab.topology import Site
from lab.waiting import PATIENCE

sys.path.append(str(pathlib.Path(__file__).parents[2] / "tools/trex"))

import trials  # noqa: E402
import tunables  # noqa: E402
from search import Trial, search  # noqa: E402
from traffic import OFFLOADED_PORT, PROFILES  # noqa: E402

SMF, SECONDARY = "198.18.4.3", "198.18.3.3"
SESSIONS, FIRST_TEID, MAX_SESSIONS = 600, 0xff00, 1000
# Both the addresses and the TEIDs carry into a higher octet.
UES = {0: "198.19.0.200", 301: "198.19.1.245", 599: "198.19.3.31"}
OPPOSITE = {0: (300, "198.19.1.244"), 301: (1, "198.19.0.201"), 599: (299, "198.19.1.243")}
SHARED = {"n3": "198.18.3.1", "gnb": "198.18.3.2", "first-ue": UES[0], "first-teid": FIRST_TEID,
          "sessions": SESSIONS}


def flags(values):
    return [f"--{name}={value}" for name, value in values.items() if value is not None]


def flows(profile, **changes):
    given = flags(SHARED | {"server": SERVER[4], "size": "imix"} | changes)
    return PROFILES[profile].flows(tunables.parse(profile, given))


def rewritten(flow, number):
    """The flow's packet `number`, as the field engine makes it."""
    frame = bytearray(bytes(flow.frame))
    for counter in flow.counters:
        value = counter.first + (counter.start + number) % counter.length
        end = counter.offset + counter.octets
        frame[counter.offset:end] = value.to_bytes(counter.octets, "big")
    start = flow.user_header
    frame[start + 10:start + 12] = bytes(2)
    frame[start + 10:start + 12] = checksum(bytes(frame[start:start + 20])).to_bytes(2, "big")
    return bytes(frame)


@pytest.fixture(scope="module")
def shared_site(shared_lab):
    site = Site(shared_lab)
    site.control.namespace.add_address(site.control.device, f"{SMF}/24")
    site.ran.namespace.add_address(site.ran.device, f"{SECONDARY}/24")
    site.secondary = shared_lab.gtpu_peer(site.ran.namespace, SECONDARY, SHARED["n3"])
    return site.start(max_sessions=MAX_SESSIONS)


@contextlib.contextmanager
def command(site, kind, **changes):
    given = SHARED | {"smf": SMF, "upf": site.control.upf.address[4],
                      "secondary-gnb": SECONDARY if kind == "split" else None} | changes
    with site.control.namespace.entered():
        process = subprocess.Popen(
            ["setpriv", "--pdeathsig=TERM", BIN / "weft-lab", "sessions", kind, *flags(given)],
            stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    with process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def sessions(site, kind, ending=signal.SIGINT):
    with command(site, kind) as process:
        assert (process.stdout.readline() or process.stderr.read()) == (
            f"Installed 600 {kind} sessions: UEs {UES[0]} to {UES[599]}, TEIDs 65280 to 65879\n")
        yield
        process.send_signal(ending)
        assert (process.wait(PATIENCE), process.stderr.read()) == (0, "")


def refusal(site, kind, **changes):
    with command(site, kind, **changes) as process:
        output, error = process.communicate(timeout=PATIENCE)
    assert (process.returncode, output, len(error.splitlines())) == (1, "", 1), error
    return error


def send(site, profile, flow, number):
    """From the port that the profile names, with that port's addresses. Returns the user packet."""
    host = {"n3": site.ran, "n6": site.dn}[PROFILES[profile].enters]
    frame = rewritten(flow, number)
    host.wire.send(bytes(Ether(src=host.mac, dst=host.upf.mac))[:12] + frame[12:])
    return IP(frame[flow.user_header:])


def check_tunnelled(gnb, packet, session, qfi=1):
    message = gnb.expect_type(gtpu.G_PDU)
    assert (message.flow, message.payload) == ((FIRST_TEID + session, qfi), routed(packet))


def check_no_session(site):
    with site.upf.dropping(unknown_teid=1):
        send(site, "uplink", flows("uplink")[0], 0)


def test_uplink_and_downlink(site):
    with sessions(site, "plain"), site.upf.dropping():
        for number, ue in UES.items():
            for up, down in zip(flows("uplink"), flows("downlink"), strict=True):
                packet = send(site, "uplink", up, number)
                assert (packet.src, packet.dst) == (ue, SERVER[4])
                left = site.dn.wire.take(lambda frame: UDP in frame)
                assert bytes(left.payload) == routed(packet)

                packet = send(site, "downlink", down, number)
                assert (packet.src, packet.dst) == (SERVER[4], ue)
                check_tunnelled(site.gnb, packet, number)


def test_members_reach_the_member_opposite(site):
    with sessions(site, "vn"), site.upf.dropping():
        for number, (receiver, address) in OPPOSITE.items():
            for flow in flows("vn"):
                packet = send(site, "vn", flow, number)
                assert (packet.src, packet.dst) == (UES[number], address)
                check_tunnelled(site.gnb, packet, receiver)


def test_split_traffic_reaches_both_nodes(site):
    offloaded = [flow for flow in flows("split") if flow.frame[UDP].sport == OFFLOADED_PORT]
    assert len(offloaded) == 3
    with sessions(site, "split"), site.upf.dropping():
        for number in UES:
            for flow in flows("split"):
                gnb, qfi = (site.secondary, 2) if flow in offloaded else (site.gnb, 1)
                check_tunnelled(gnb, send(site, "split", flow, number), number, qfi)


def test_heartbeats_are_answered_until_a_signal_ends_the_sessions(site):
    with sessions(site, "plain", signal.SIGTERM):
        with contextlib.closing(Smf(site.upf.namespace, site.control.upf.address[4], SMF,
                                    port=8806)) as prober:
            assert prober.heartbeat().type == HEARTBEAT + 1
    check_no_session(site)


def test_a_refused_installation_leaves_nothing(site):
    assert "refused the Session Establishment" in refusal(site, "plain", sessions=MAX_SESSIONS + 1)
    check_no_session(site)


@pytest.mark.parametrize("kind, changes, words", [
    *(("plain", {name: None}, f"--{name} is required")
      for name in ("smf", "upf", "n3", "gnb", "first-ue")),
    ("split", {"secondary-gnb": None}, "need --secondary-gnb"),
    ("vn", {"secondary-gnb": SECONDARY}, "no others take it"),
    ("plain", {"gnb": "gnb1"}, "--gnb: 'gnb1' is not a unicast address"),
    ("plain", {"n3": "2001:db8:3::1"}, "is not IPv4"),
    ("plain", {"upf": "2001:db8:4::1"}, "one address family"),
    ("plain", {"smf": "198.18.4.99"}, "cannot listen on 198.18.4.99"),
    ("plain", {"first-teid": 0}, "--first-teid"),
    ("plain", {"first-teid": 2**32 - SESSIONS + 1}, "--first-teid"),
    ("plain", {"first-ue": "223.255.255.0"}, "not all unicast"),
])
def test_the_command_names_a_mistake(site, kind, changes, words):
    assert words in refusal(site, kind, **changes)


@pytest.mark.parametrize("profile", PROFILES)
def test_the_counters_point_at_their_fields(profile):
    """TRex takes any offset, even one beyond the packet."""
    for flow in flows(profile):
        frame = flow.frame

        def offset(layer):
            return len(frame) - len(layer)

        user = offset(frame.getlayer(IP, 2) or frame[IP])
        fields = {"sender": (user + 12, 4), "receiver": (user + 16, 4)}
        if GTP_U_Header in frame:
            fields["port"] = offset(frame[UDP]), 2
            fields["teid"] = offset(frame[GTP_U_Header]) + 4, 4
        assert flow.user_header == user
        assert all((each.offset, each.octets) == fields[each.name] for each in flow.counters)
        assert rewritten(flow, 0) == bytes(frame)
        assert rewritten(flow, SESSIONS)[user:] == bytes(frame)[user:]


def test_sizes_and_shares():
    def mix(profile, **changes):
        return [(len(flow.frame) - flow.user_header, round(12 * flow.share, 6))
                for flow in flows(profile, **changes)]

    assert mix("uplink") == mix("split", offloaded=0) == [(46, 7), (576, 4), (1400, 1)]
    assert mix("split", size=100, offloaded=25) == [(100, 9), (100, 3)]


def test_source_ports_spread_the_uplink():
    flow = flows("uplink", **{"source-ports": 3})[0]
    assert [Ether(rewritten(flow, n)).sport for n in range(4)] == [49152, 49153, 49154, 49152]


@pytest.mark.parametrize("changes, words", [
    ({"n3": None}, "required: --n3"), ({"session": 5}, "unrecognized"),
    ({"size": 45}, "from 46 to 9000"), ({"sessions": 1}, "two members"),
    ({"first-teid": 2**32 - SESSIONS + 1}, "32 bits"), ({"first-ue": "223.255.255.0"}, "unicast"),
])
def test_a_wrong_tunable_is_named(capsys, changes, words):
    with pytest.raises(SystemExit):
        flows("vn", **changes)
    assert words in capsys.readouterr().err


class Bench:
    """A TRex client whose generator and UPF each manage a fixed rate, from port 1 to port 0."""

    def __init__(self, upf, generator=10**9, strays=0):
        self.upf, self.generator, self.strays, self.rates = upf, generator, strays, []
        self.sent = self.received = self.under_way = 0

    def clear_stats(self, ports):
        self.sent = self.received = 0

    def start(self, ports, mult, duration):
        assert ports == [1]
        self.rates.append(int(mult.removesuffix("pps")))
        rate = min(self.rates[-1], self.generator)
        self.sent += rate * duration
        self.under_way = min(rate, self.upf) * duration + self.strays

    def wait_on_traffic(self, ports, timeout):
        self.received += self.under_way

    def get_stats(self, ports):
        return {0: {"opackets": 0, "ipackets": self.received},
                1: {"opackets": self.sent, "ipackets": 0}}

    def search(self, step=1000):
        with mock.patch.object(trials, "DRAIN_SECONDS", 0):
            return search(lambda rate: trials.run_trial(self, trials.Ports(1, 0), 10, rate),
                          1_000_000, step)


@pytest.mark.parametrize("limit", [1000, 123_456, 500_000, 999_999])
def test_the_search_ends_within_a_step_below_the_limit(limit):
    bench = Bench(limit)
    result = bench.search()
    assert limit - 1000 <= result.passed.rate <= limit < result.failed.rate
    assert len(bench.rates) <= 11
    assert str(result) == f"Zero-loss rate: {result.passed.rate:,} pps"
    assert Bench(limit).search(step=1).passed.rate == limit


def test_the_search_says_when_the_upf_was_not_the_limit():
    bench = Bench(2_000_000, strays=3)
    assert "1,000,000 pps, the highest allowed" in str(bench.search())
    assert bench.rates == [1_000_000]
    result = Bench(2_000_000, generator=300_000).search()
    assert "the generator's limit" in str(result)
    assert result.passed.rate == pytest.approx(300_000, rel=0.011)


@pytest.mark.parametrize("bench", [Bench(0), Bench(1000, generator=0)], ids=["lost", "unsent"])
def test_no_rate_passes_on_a_dead_link(bench):
    assert str(bench.search()).startswith("No rate passed")


def test_one_lost_packet_fails_a_trial():
    assert Trial(10**7, 60, 6 * 10**8, 6 * 10**8).passed
    assert not Trial(10**7, 60, 6 * 10**8, 6 * 10**8 - 1).passed
