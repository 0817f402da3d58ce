#!/usr/bin/env python3
"""Finds the highest rate at which a UPF forwards a profile's traffic without loss."""

import argparse
import sys

try:
    from trex.stl import api  # type: ignore[import]
except ImportError as missing:
    sys.exit(f"zero_loss.py: {missing}; add TRex's automation/trex_control_plane/interactive "
             "to PYTHONPATH")

import tunables
from search import Result, Trial, search
from streams import streams
from traffic import PROFILES
from trials import Ports, run_trial


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    rate, port = tunables.number(1, 10**9), tunables.number(0, 255)
    parser.add_argument("profile", choices=PROFILES)
    parser.add_argument("--trex", required=True, metavar="HOST", help="the TRex server")
    parser.add_argument("--max-pps", type=rate, required=True, metavar="N",
                        help="the first rate to try, at most the line rate")
    parser.add_argument("--step-pps", type=rate, metavar="N",
                        help="how close the answer must be (default: 1/200 of --max-pps)")
    parser.add_argument("--seconds", type=tunables.number(1, 3600), default=60, metavar="N",
                        help="of each trial (default: 60)")
    parser.add_argument("--n3-port", type=port, default=0, metavar="N", help="(default: 0)")
    parser.add_argument("--n6-port", type=port, default=1, metavar="N", help="(default: 1)")
    tunables.declare(parser)
    return parser


def _measure(client: api.STLClient, given: argparse.Namespace,
             settings: tunables.Tunables) -> Result:
    profile, facing = PROFILES[given.profile], {"n3": given.n3_port, "n6": given.n6_port}
    ports = Ports(facing[profile.enters], facing[profile.leaves])
    client.acquire(ports=sorted(set(ports)))  # unlike reset(), it spares another user's test
    client.remove_all_streams(ports=sorted(set(ports)))
    client.add_streams(streams(given.profile, settings), ports=[ports.sending])

    def run(rate: int) -> Trial:
        trial = run_trial(client, ports, given.seconds, rate)
        print(trial, flush=True)
        return trial

    # Not counted: it lets the UPF resolve its neighbours.
    run_trial(client, ports, 1, min(1000, given.max_pps))
    return search(run, given.max_pps, given.step_pps or max(given.max_pps // 200, 1))


def main() -> int:
    parser = _parser()
    given = parser.parse_args()
    settings = tunables.collect(parser, given, given.profile)
    client = api.STLClient(server=given.trex, verbose_level="none")
    try:
        client.connect()
        try:
            result = _measure(client, given, settings)
        finally:
            client.disconnect()  # stops the traffic too
    except api.TRexError as error:
        sys.exit(f"zero_loss.py: {' '.join(error.brief().split())}")
    except KeyboardInterrupt:
        sys.exit("zero_loss.py: interrupted")
    print(result)
    return 0 if result.passed else 1


if __name__ == "__main__":
    sys.exit(main())
