"""What a UPF's rules call for (TS 29.244 5.2), with the choices that Weft documents."""

from ipaddress import ip_address, ip_network

from .capture import DELETE, ESTABLISH, Ies, number

CREATE_PDR, PDI, CREATE_FAR, FORWARDING, CREATE_QER, CREATED_PDR = 1, 2, 3, 4, 7, 8
UPDATE_PDR, UPDATE_FAR, UPDATE_FORWARDING, UPDATE_QER = 9, 10, 11, 14
REMOVE_PDR, REMOVE_FAR, REMOVE_QER = 15, 16, 18
SOURCE, F_TEID, SDF_FILTER, PRECEDENCE, REDIRECT, DESTINATION = 20, 21, 23, 29, 38, 42
APPLY_ACTION, PDR_ID, F_SEID, HEADER_CREATION, UE_ADDRESS = 44, 56, 57, 84, 93
FAR_ID, QER_ID, QFI = 108, 109, 124
ACCESS, CP_FUNCTION = 0, 3
DROP, FORWARD = 1, 2
PROTOCOLS = {"icmp": 1, "tcp": 6, "udp": 17}


def addresses(octets, ipv4, ipv6):
    found = [ip_address(octets[:4])] if ipv4 else []
    return found + ([ip_address(octets[4 * len(found):][:16])] if ipv6 else [])


def dropped(reason):
    return {"outcome": "dropped", "reason": reason}


def end_matches(words, address, port):
    if words[0] not in ("any", "assigned") and address not in ip_network(words[0], strict=False):
        return False
    ranges = [one.split("-") for word in words[1:] for one in word.split(",")]
    return not ranges or any(int(one[0]) <= port <= int(one[-1]) for one in ranges)


def filter_matches(value, packet, uplink):
    words = value[4:4 + number(value[2:4])].decode().split()
    protocol = packet.ip.proto if packet.ip.version == 4 else packet.ip.nh
    ends = [(packet.source, getattr(packet.ip.payload, "sport", -1)),
            (packet.destination, getattr(packet.ip.payload, "dport", -1))]
    remote, ue = reversed(ends) if uplink else ends
    to = words.index("to")
    return ((words[2] == "ip" or int(PROTOCOLS.get(words[2], words[2])) == protocol)
            and end_matches(words[4:to], *remote) and end_matches(words[to + 1:], *ue))


def flattened(rule):
    """A rule's IEs together with those of its PDI or its forwarding parameters."""
    for group in rule.groups(PDI, FORWARDING, UPDATE_FORWARDING):
        rule.items += group.items
    return rule


def redirects(request):
    fars = request.ies.groups(CREATE_FAR, UPDATE_FAR)
    return any(flattened(far).all(REDIRECT) for far in fars)


def tunnels_of(pdr):
    value = pdr.get(F_TEID)
    if not value or value[0] & 4:
        return set()
    return {(str(one), number(value[1:5]))
            for one in addresses(value[5:], value[0] & 1, value[0] & 2)}


def target_of(far):
    value = far.get(HEADER_CREATION)
    return value and (str(addresses(value[6:], value[0] & 1, value[0] & 2)[0]), number(value[2:6]))


class Session:
    def __init__(self):
        self.pdrs, self.fars, self.qers = {}, {}, {}

    def apply(self, request):
        for rules, key, create, update, remove in (
                (self.pdrs, PDR_ID, CREATE_PDR, UPDATE_PDR, REMOVE_PDR),
                (self.fars, FAR_ID, CREATE_FAR, UPDATE_FAR, REMOVE_FAR),
                (self.qers, QER_ID, CREATE_QER, UPDATE_QER, REMOVE_QER)):
            for rule in request.ies.groups(remove):
                rules.pop(rule.get(key), None)
            for rule in request.ies.groups(create, update):
                rules.setdefault(rule.get(key), Ies()).update(flattened(rule))
        for created in request.response.groups(CREATED_PDR):
            self.pdrs[created.get(PDR_ID)].update(created)

    def has_ue(self, address):
        return any(address in ip_network((ue, min(ue.max_prefixlen, 64)), strict=False)
                   for pdr in self.pdrs.values() for value in pdr.all(UE_ADDRESS)
                   for ue in addresses(value[1:], value[0] & 2, value[0] & 1))

    def pdrs_at(self, packet, tunnelled):
        if tunnelled:
            return [pdr for pdr in self.pdrs.values()
                    if (packet.receiver, packet.teid) in tunnels_of(pdr)]
        return [pdr for pdr in self.pdrs.values()
                if not pdr.get(F_TEID) and self.has_ue(packet.destination)]

    def treat(self, packet, tunnelled):
        qfi = packet.qfi if tunnelled else None
        for pdr in sorted(self.pdrs_at(packet, tunnelled),
                          key=lambda pdr: number(pdr.get(PRECEDENCE, b""))):
            uplink = pdr.get(SOURCE)[0] == ACCESS
            filters = [filter_matches(one, packet, uplink) for one in pdr.all(SDF_FILTER)]
            qfis = [value[0] for value in pdr.all(QFI)]
            if (not filters or any(filters)) and (not qfis or qfi is None or qfi in qfis):
                return self._act(pdr, packet, qfi)
        return dropped("no_pdr")

    def _act(self, pdr, packet, qfi):
        far = self.fars[pdr.get(FAR_ID)]
        if not far.get(APPLY_ACTION)[0] & FORWARD:
            drops = far.get(APPLY_ACTION)[0] & DROP
            return dropped("far_drop") if drops else {"outcome": "buffered"}
        if target := target_of(far):
            to = {"peer": target[0], "teid": target[1], "qfi": self._qfi(pdr, far, qfi)}
            return {"outcome": "tunnel", "to": to}
        if pdr.get(SOURCE)[0] != ACCESS:
            return dropped("no_tunnel")
        if not self.has_ue(packet.source):
            return dropped("spoofed_source")
        return dropped("loop") if self.has_ue(packet.destination) else {"outcome": "n6"}

    def _marks(self, pdr):
        return [qfi[0] for qer in pdr.all(QER_ID) for qfi in self.qers[qer].all(QFI)]

    def _qfi(self, pdr, far, received):
        destination = far.get(DESTINATION)[0]
        if destination == CP_FUNCTION:
            return None
        choices = self._marks(pdr) + ([] if received is None else [received])
        if destination == ACCESS:
            for uplink in self.pdrs.values():
                if uplink.get(SOURCE)[0] == ACCESS:
                    choices += [qfi[0] for qfi in uplink.all(QFI)] + self._marks(uplink)
        return next(iter(choices), None)


class Upf:
    def __init__(self, address):
        self.addresses, self.sessions = {address}, {}

    def request(self, request):
        """Returns the outcome that the replay must report."""
        if redirects(request):
            return "refused"
        if request.kind == ESTABLISH:
            session = self.sessions[number(request.response.get(F_SEID)[1:9])] = Session()
        elif not (session := self.sessions.get(request.seid)):
            return "skipped"
        session.apply(request)
        self.addresses |= {own for pdr in session.pdrs.values() for own, _ in tunnels_of(pdr)}
        if request.kind == DELETE:
            session.pdrs, session.fars = {}, {}
        return "accepted"

    def session_for(self, packet, tunnelled):
        """The newest one takes a contested address."""
        return next((session for session in reversed(self.sessions.values())
                     if session.pdrs_at(packet, tunnelled)), None)

    def treat(self, packet, tunnelled):
        """None if no session has the packet's tunnel or destination."""
        session = self.session_for(packet, tunnelled)
        if session and tunnelled and packet.overlong:
            return dropped("malformed_gtpu")
        return session and session.treat(packet, tunnelled)

    def sent(self, packet):
        return packet.sender in self.addresses and any(
            target_of(far) == (packet.receiver, packet.teid)
            for session in self.sessions.values() for far in session.fars.values())
