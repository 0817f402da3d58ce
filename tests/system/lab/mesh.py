"""Several UPFs, whose N19 interfaces meet at one router."""

import itertools

from .frames import ETHERNET
from .group_rules import (DCARONI, N19, N19_INDICATION, PRIN19I, broadcasts, carry_on,
                          duplicate_to, pdn_type)
from .groups import prefixes_of, sent_to_place
from .packets import mark_of
from .rules import CORE, DUPL, FORW, INTERNAL, choose, far, network, pdi, pdr, tunnel
from .topology import Site

_MTU = 1600


class Mesh:
    """`sites` is by place, from 1. Each site's `backbone` is the router's end of its N19 link."""

    def __init__(self, lab, count):
        self.lab, self.sites = lab, {}
        self._teids = itertools.count(1000)
        router = lab.namespace()
        router.sysctl("ipv4/conf/default/forwarding", 1)
        for place in range(1, count + 1):
            site = self.sites[place] = Site(lab, n3_mtu=_MTU)
            site.backbone = lab.link(site.upf, "n19", 32 + place, namespace=router, mtu=_MTU)
            site.ip(f"route add 198.18.32.0/20 via {site.backbone.address[4]}")
            site.settings = {"n19": "n19", "groups": {}}
            # Packets that wait for ARP could be overtaken.
            for near, remote in itertools.permutations((site.backbone, site.backbone.upf)):
                near.namespace.ip(f"neighbour replace {remote.address[4]} lladdr {remote.mac} "
                                  f"dev {near.device}")

    def address(self, place):
        return self.sites[place].backbone.upf.address[4]

    def declare(self, place, group, **settings):
        return self.sites[place].settings["groups"].setdefault(group, {"links": [], **settings})

    def link(self, group, role, one, other, behind_one=None, behind_other=None):
        """Configures both ends of a link. `behind_one` are the places that `one` leads to."""
        teids = {one: next(self._teids), other: next(self._teids)}
        for near, remote, behind in ((one, other, behind_other), (other, one, behind_one)):
            declared = self.sites[near].settings["groups"][group]
            link = {"local_teid": teids[near], "peer": self.address(remote),
                    "remote_teid": teids[remote], **({"role": role} if role else {})}
            if declared.get("type") != ETHERNET:
                link["routes"] = [prefix for place in behind or [remote]
                                  for prefix in prefixes_of(place).values()]
            declared["links"].append(link)

    def start(self):
        for site in self.sites.values():
            site.start(**site.settings)
        return self

    def reset(self):
        for site in self.sites.values():
            site.reset()

    def crossings(self, packet):
        """How many times `packet` went from one UPF to another."""
        mark = mark_of(packet)
        return sum(len(site.backbone.wire.inbox.take_all(lambda frame: mark in frame))
                   for site in self.sites.values())

    def connect(self, group, kind, places, duplicating=False, routes=None):
        """Makes an SMF's full mesh, and returns the group-level sessions by place.

        `routes` has, by place, further detections for what lies beyond it.
        """
        name, sessions = network(group), {}
        peers = {place: [peer for peer in places if peer != place] for place in places}
        for place in places:
            sessions[place] = self.sites[place].smf.establish(
                [pdr(peer, pdi(CORE, choose(), name, N19), far=9, precedence=100, removal=0)
                 for peer in peers[place]], far(9, INTERNAL, name, N19_INDICATION),
                pdn_type(kind) if place == 1 else None)  # a group-level session need not have one

        def copying(number, far_id):
            return pdr(number, pdi(INTERNAL, name, broadcasts(kind)), carry_on(PRIN19I | DCARONI),
                       far=far_id, precedence=200 + number)

        for place in places:
            tunnels = {peer: tunnel(sessions[peer].teid(place), self.address(peer))
                       for peer in peers[place]}
            rules = [far(peer, CORE, each, N19) for peer, each in tunnels.items()]
            for peer in tunnels:
                beyond = [sent_to_place(kind, peer), *(routes or {}).get(peer, [])]
                rules += [pdr(10 * (n + 2) + peer, pdi(INTERNAL, name, each), far=peer,
                              precedence=300) for n, each in enumerate(beyond)]
            if duplicating:
                first, *rest = tunnels.values()
                rules += [copying(10, 10), far(10, CORE, first, N19, action=FORW | DUPL,
                                               ies=[duplicate_to(each) for each in rest])]
            else:
                rules += [copying(10 + peer, peer) for peer in tunnels]
            sessions[place].modify(rules)
        return sessions
