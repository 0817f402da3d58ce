"""Labs: UPFs, the hosts around them, and the links between."""

import contextlib
import itertools

from scapy.layers.l2 import Dot1Q, Ether

from . import rules
from .agent import Agent
from .gtpu import GtpuPeer
from .netns import Namespace
from .packets import SERVER, mark_of, udp
from .smf import Smf
from .ue import Ue
from .waiting import eventually
from .wire import Wire

UE_POOLS = {4: "198.19.0.0/16", 6: "2001:db8:8000::/33"}

_ue_numbers = itertools.count(1)


def new_ue():
    """Unused addresses, by IP version."""
    number = next(_ue_numbers)
    return {4: f"198.19.{number // 250}.{number % 250 + 1}", 6: f"2001:db8:8000:{number:x}::1"}


def subnet_addresses(subnet, host):
    return {4: f"198.18.{subnet}.{host}", 6: f"2001:db8:{subnet}::{host}"}


class End:
    """One end of a veth. `address` is by IP version."""

    def __init__(self, namespace, device, subnet, host):
        self.namespace, self.device = namespace, device
        self.address = subnet_addresses(subnet, host)
        self.mac = f"02:00:00:00:{subnet:02x}:{host:02x}"

    def bring_up(self, mtu, offloads):
        self.namespace.ip(f"link set {self.device} address {self.mac} mtu {mtu} up",
                          f"address add {self.address[4]}/24 dev {self.device}",
                          f"address add {self.address[6]}/64 dev {self.device}")
        self.namespace.offloads(self.device, offloads)  # GRO counts only if set while it is up

    def await_carrier(self):
        """IPv6 starts on a link some time after its carrier, with a link-local address."""
        eventually(lambda: "fe80" in str(self.namespace.show(f"address show {self.device}")))
        self.namespace.await_addresses(self.device)


class Host(End):
    """The far end of one of a UPF's links. `upf` is the near end."""

    upf: End
    wire: Wire

    def frame(self, packet, vlan=None):
        header = Ether(src=self.mac, dst=self.upf.mac)
        return (header if vlan is None else header / Dot1Q(vlan=vlan)) / packet

    def send(self, packet, vlan=None):
        """Puts `packet` on the link, for the UPF, and returns it."""
        self.wire.send(self.frame(packet, vlan))
        return packet

    def poll(self, packet):
        mark = mark_of(packet)
        frame = self.wire.inbox.poll(lambda octets: mark in octets)
        return frame and Ether(frame)

    def expect(self, packet):
        """Waits for the frame that carries or quotes `packet`."""
        return eventually(lambda: self.poll(packet), f"{packet.summary()} from {self.upf.device}")


class Lab(contextlib.ExitStack):
    """Makes the parts of a lab, and removes them all when it is closed."""

    def __init__(self, directory, judge):
        super().__init__()
        self._directory, self._judge = directory, judge
        self.agents, self._inboxes = [], []

    def _own(self, part):
        self.callback(part.close)
        return part

    def _listed(self, part):
        self._inboxes.append(part.inbox)
        return part

    def clear(self):
        """Forgets what has arrived, once the judge has it."""
        for inbox in self._inboxes:
            inbox.drain()

    def namespace(self):
        return self._own(Namespace())

    def agent(self, namespace=None):
        directory = self._directory / f"upf{len(self.agents)}"
        self.agents.append(self._own(Agent(namespace or self.namespace(), directory)))
        return self.agents[-1]

    def wire(self, namespace, device):
        wire = self._listed(Wire(namespace, device, self._judge))
        self.callback(wire.inbox.drain)
        return wire

    def link(self, upf, device, subnet, namespace=None, mtu=1500, gro=True):
        """Joins `upf`, as host 1 of the subnet, to a new or given namespace as host 2."""
        host = Host(namespace or self.namespace(), f"to{subnet}", subnet, 2)
        host.upf = End(upf.namespace, device, subnet, 1)
        upf.namespace.ip(
            f"link add {device} type veth peer name {host.device} netns {host.namespace.path}")
        host.bring_up(mtu, f"tx off gro {'on' if gro else 'off'}")
        host.wire = self.wire(host.namespace, host.device)
        host.upf.bring_up(mtu, "tx off")  # so that the judge can check the agent's checksums
        host.await_carrier()
        host.upf.await_carrier()
        return host

    def data_network(self, upf, device, subnet, **options):
        """A link to a router that sends the UEs' packets to `upf`, and swallows the rest."""
        host = self.link(upf, device, subnet, **options)
        host.namespace.ip(*(f"route add {UE_POOLS[v]} via {host.upf.address[v]}" for v in (4, 6)),
                          "route add blackhole 0.0.0.0/0", "route add blackhole ::/0")
        return host

    def smf(self, namespace, address, upf_address, **options):
        return self._listed(self._own(Smf(namespace, address, upf_address, **options)))

    def gtpu_peer(self, namespace, address, upf_address, **options):
        return self._listed(self._own(GtpuPeer(namespace, address, upf_address, **options)))

    def gtpu_peers(self, host):
        """One for each IP version."""
        return {version: self.gtpu_peer(host.namespace, address, host.upf.address[version])
                for version, address in host.address.items()}

    def ue(self, gnb, teid, addresses, mtu=1400, ethernet=False):
        return self._own(Ue(self.namespace(), gnb, teid, addresses, mtu, ethernet))


class Site:
    """One UPF with an SMF on n4, a gNB on n3, and its default gateway on n6.

        control -- 198.18.4.0/24 --+
        ran ------ 198.18.3.0/24 --+-- upf -- 198.18.6.0/24 -- dn
    """

    def __init__(self, lab, n3_mtu=1500, n6_mtu=1500, gro=True):
        self.lab, self.upf = lab, lab.agent()
        self.ran = lab.link(self.upf, "n3", 3, mtu=n3_mtu, gro=gro)
        self.control = lab.link(self.upf, "n4", 4)
        self.dn = lab.data_network(self.upf, "n6", 6, mtu=n6_mtu, gro=gro)
        self.ip = self.upf.namespace.ip
        self.ip(*(f"route add default via {address}" for address in self.dn.address.values()))
        self.gnbs = lab.gtpu_peers(self.ran)
        self.smfs = {v: lab.smf(self.control.namespace, address, self.control.upf.address[v])
                     for v, address in self.control.address.items()}
        self.gnb, self.smf = self.gnbs[4], self.smfs[4]

    def config(self, n4=None, gtpu=None, **settings):
        """No Echo Request comes unless a test asks for them: most peers would not answer."""
        return {"n4": {"addresses": list(self.control.upf.address.values()), **(n4 or {})},
                "gtpu": {"echo_interval": "3600s", **(gtpu or {})},
                "n3": "n3", "n6": "n6", **settings}

    def start(self, *flags, **settings):
        self.upf.start(*flags, config=self.config(**settings))
        self.smf.associate()
        return self

    def reset(self):
        """Ends the sessions of the test before."""
        self.smf.associate()
        self.lab.clear()

    def session(self, *ies, ue=None, gnb=None, smf=None, teid=100, instance=None):
        """A dual-stack rules.plain_session(). Its `ue` has the addresses."""
        ue = ue or new_ue()
        session = (smf or self.smf).establish(
            rules.plain_session(ue.values(), (gnb or self.gnb).tunnel(teid), instance), *ies)
        session.ue = ue
        return session

    def send_up(self, session, version=4, to=None, **options):
        return self.gnb.send(session.teid(),
                             udp(session.ue[version], to or SERVER[version], **options))

    def send_down(self, session, version=4, **options):
        return self.dn.send(udp(SERVER[version], session.ue[version], **options))

    def check_forwarding(self, session, version=4, flow=(100, 9)):
        self.dn.expect(self.send_up(session, version))
        assert self.gnb.expect(self.send_down(session, version)).flow == flow
