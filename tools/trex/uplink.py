"""TRex profile: from each UE in turn to a server. Start it on the N3 port."""

from streams import Loadable


def register() -> Loadable:
    return Loadable("uplink")
