"""TRex profile: from a server to each UE in turn. Start it on the N6 port."""

from streams import Loadable


def register() -> Loadable:
    return Loadable("downlink")
