"""TRex profile: from each member of a 5G VN group to another. Start it on the N3 port."""

from streams import Loadable


def register() -> Loadable:
    return Loadable("vn")
