"""TRex profile: downlink for both base stations of split sessions. Start it on the N6 port."""

from streams import Loadable


def register() -> Loadable:
    return Loadable("split")
