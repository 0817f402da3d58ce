"""The profiles' settings. Those that `weft-lab sessions` has too are named as they are there."""

import argparse
from ipaddress import IPv4Address
from typing import Callable, NamedTuple, Sequence

# User packets, in octets of IP, with their shares. The largest leaves room for GTP-U in 1500.
IMIX = ((46, 7), (576, 4), (1400, 1))

_FIRST_MULTICAST = int(IPv4Address("224.0.0.0"))


class Tunables(NamedTuple):
    n3: IPv4Address
    gnb: IPv4Address
    server: IPv4Address
    first_ue: IPv4Address
    first_teid: int
    sessions: int
    sizes: Sequence[tuple[int, int]]
    source_ports: int
    offloaded: int


def number(least: int, most: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not (text.isdecimal() and least <= int(text) <= most):
            raise argparse.ArgumentTypeError(f"'{text}' is not a number from {least} to {most}")
        return int(text)

    return convert


def _sizes(text: str) -> Sequence[tuple[int, int]]:
    return IMIX if text == "imix" else ((number(46, 9000)(text), 1),)


def declare(parser: argparse.ArgumentParser) -> None:
    for flag, meaning in (("--n3", "the UPF's N3 address"),
                          ("--gnb", "the source of uplink tunnels"),
                          ("--server", "the UEs' peer in the data network"),
                          ("--first-ue", "the first session's UE address")):
        parser.add_argument(flag, type=IPv4Address, required=True, metavar="ADDR", help=meaning)
    parser.add_argument("--first-teid", type=number(1, 2**32 - 1), default=1, metavar="TEID",
                        help="the first session's TEID (default: 1)")
    parser.add_argument("--sessions", type=number(1, 4_000_000), default=1000, metavar="N",
                        help="how many sessions take turns (default: 1000)")
    parser.add_argument("--size", type=_sizes, default="46", dest="sizes", metavar="OCTETS",
                        help="of the user's IP packet, or imix (default: 46)")
    parser.add_argument("--source-ports", type=number(1, 16384), default=1024, metavar="N",
                        help="outer UDP source ports of uplink tunnels (default: 1024)")
    parser.add_argument("--offloaded", type=number(0, 100), default=50, metavar="PERCENT",
                        help="split traffic that is for the secondary node (default: 50)")


def collect(parser: argparse.ArgumentParser, given: argparse.Namespace, profile: str) -> Tunables:
    """Checks what no single flag can tell."""
    tunables = Tunables(*(getattr(given, name) for name in Tunables._fields))
    if tunables.first_teid + tunables.sessions > 2**32:
        parser.error("--first-teid: the last session's TEID would not fit in 32 bits")
    if int(tunables.first_ue) + tunables.sessions > _FIRST_MULTICAST:
        parser.error("--first-ue: the last session's address would not be unicast")
    if profile == "vn" and tunables.sessions < 2:
        parser.error("--sessions: a group needs two members to carry traffic")
    return tunables


def parse(profile: str, arguments: Sequence[str]) -> Tunables:
    parser = argparse.ArgumentParser(prog=f"{profile}.py", allow_abbrev=False)
    declare(parser)
    return collect(parser, parser.parse_args(arguments), profile)
