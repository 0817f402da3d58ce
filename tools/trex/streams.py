"""Turns the flows of traffic.py into TRex's streams."""

from typing import Sequence

# First, since it replaces Scapy with TRex's own copy.
from trex.stl import api  # type: ignore[import]

import traffic
from tunables import Tunables, parse


def _stream(flow: traffic.Flow) -> api.STLStream:
    engine = api.STLVM()
    for counter in flow.counters:
        # Every core advances counters of one length alike, so a TEID stays with its address.
        engine.var(name=counter.name, size=counter.octets, op="inc", min_value=counter.first,
                   max_value=counter.first + counter.length - 1,
                   init_value=counter.first + counter.start)
        engine.write(fv_name=counter.name, pkt_offset=counter.offset)
    engine.fix_chksum(offset=flow.user_header)
    return api.STLStream(packet=api.STLPktBuilder(pkt=flow.frame, vm=engine),
                         mode=api.STLTXCont(pps=1000 * flow.share),
                         mac_src_override_by_pkt=False,
                         mac_dst_override_mode=api.STLStreamDstMAC_CFG_FILE)


def streams(profile: str, tunables: Tunables) -> list[api.STLStream]:
    """They add up to 1000 packets a second, until a multiplier says otherwise."""
    return [_stream(flow) for flow in traffic.PROFILES[profile].flows(tunables)]


class Loadable:
    """What a profile's register() gives to TRex."""

    def __init__(self, profile: str) -> None:
        self._profile = profile

    def get_streams(self, tunables: Sequence[str], **_: object) -> list[api.STLStream]:
        return streams(self._profile, parse(self._profile, tunables))
