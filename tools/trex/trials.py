"""One trial of the search, on a connected TRex client."""

import time
from typing import Any, NamedTuple

from search import Trial

DRAIN_SECONDS = 2  # RFC 2544 23


class Ports(NamedTuple):
    sending: int
    receiving: int


def run_trial(client: Any, ports: Ports, seconds: float, rate: int) -> Trial:
    # By port counters: TRex's flow statistics mark the outer IP header, which a UPF replaces.
    both = sorted(set(ports))
    client.clear_stats(ports=both)
    client.start(ports=[ports.sending], mult=f"{rate}pps", duration=seconds)
    client.wait_on_traffic(ports=[ports.sending], timeout=seconds + 60)
    time.sleep(DRAIN_SECONDS)  # TRex itself waits only for streams with flow statistics
    counters = client.get_stats(ports=both)
    return Trial(rate, seconds, counters[ports.sending]["opackets"],
                 counters[ports.receiving]["ipackets"])
