"""Shows which End Markers have been sent, and that no others will be."""

import itertools

from .gtpu import END_MARKER
from .rules import ACCESS, far, sndem

_teids = itertools.count(0x7000_0000)


def markers_at(site, *peers):
    """The TEID and QFI of each, by peer. Markers leave in order, so one more ends the wait."""
    found = []
    for peer in peers or [site.gnb]:
        last = next(_teids)
        session = site.session(gnb=peer, teid=last)
        session.modify(far(2, ACCESS, peer.tunnel(1), sndem(), update=True))
        peer.inbox.take(lambda message: message.teid == last)
        session.delete()
        markers = peer.inbox.take_all(lambda message: message.type == END_MARKER)
        assert all(marker.source == (peer.upf_address, 2152) for marker in markers)
        found.append(sorted((marker.flow for marker in markers), key=str))
    return found if len(peers) > 1 else found[0]
