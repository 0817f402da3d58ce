"""Terse builders of PFCP IEs. Each takes further IEs, Scapy's or from ie(), as positionals."""

from scapy.contrib import pfcp
from scapy.packet import Raw

ACCESS, CORE, N6_LAN, CP, INTERNAL = range(5)
DROP, FORW, BUFF, NOCP, DUPL, IPMA, IPMD = 1, 2, 4, 8, 16, 32, 64
DFRT, EDRT = 0x80, 0x100
KINDS = ("pdr", "far", "qer", "urr", "bar")  # in the order of Failed Rule ID

_IDS = dict(zip(KINDS, (pfcp.IE_PDR_Id, pfcp.IE_FAR_Id, pfcp.IE_QER_Id, pfcp.IE_URR_Id,
                        pfcp.IE_BAR_Id)))
_CREATE = dict(zip(KINDS, (1, 3, 7, 6, 85)))
_UPDATE = dict(zip(KINDS, (9, 10, 14, 13, 86)))
_REMOVE = dict(zip(KINDS, (15, 16, 18, 17, 87)))


def encode(*parts):
    """Joins IEs, octets and lists of them, leaving out None."""
    return b"".join(encode(*part) if isinstance(part, (list, tuple)) else bytes(part)
                    for part in parts if part is not None)


def ie(number, *parts):
    value = encode(*parts)
    return Raw(number.to_bytes(2, "big") + len(value).to_bytes(2, "big") + value)


def decode(octets):
    """Yields the type and value of each IE."""
    while octets:
        end = 4 + int.from_bytes(octets[2:4], "big")
        yield int.from_bytes(octets[:2], "big"), octets[4:end]
        octets = octets[end:]


def values(octets, number):
    return [value for kind, value in decode(octets) if kind == number]


def _given(value, build):
    return None if value is None else build(value)


def _addresses(addresses, v4_flag, v6_flag):
    fields = {}
    for address in addresses:
        fields |= {v6_flag: 1, "ipv6": address} if ":" in address else {v4_flag: 1, "ipv4": address}
    return fields


def labels(name):
    return b"".join(bytes([len(label)]) + label.encode() for label in name.split("."))


def node_id(name):
    if name[-1].isalpha() and ":" not in name:
        return ie(60, b"\x02", labels(name))
    if ":" in name:
        return pfcp.IE_NodeId(id_type=1, ipv6=name)
    return pfcp.IE_NodeId(id_type=0, ipv4=name)


def f_seid(seid, *addresses):
    return pfcp.IE_FSEID(seid=seid, **_addresses(addresses, "v4", "v6"))


def f_teid(teid, *addresses):
    return pfcp.IE_FTEID(TEID=teid, **_addresses(addresses, "V4", "V6"))


def choose(choose_id=None, families=(4,)):
    shared = {} if choose_id is None else {"CHID": 1, "choose_id": choose_id}
    return pfcp.IE_FTEID(CH=1, V4=4 in families, V6=6 in families, **shared)


def ue_source(*addresses):
    return pfcp.IE_UE_IP_Address(SD=0, **_addresses(addresses, "V4", "V6"))


def ue_destination(*addresses):
    return pfcp.IE_UE_IP_Address(SD=1, **_addresses(addresses, "V4", "V6"))


def network(name):
    """A Network Instance: text is written as labels, and octets as they are."""
    return ie(22, labels(name) if isinstance(name, str) else name)


def sdf(description=None, filter_id=None):
    fields = {"FD": 1, "flow_description": description} if description else {}
    fields |= {} if filter_id is None else {"BID": 1, "sdf_filter_id": filter_id}
    return pfcp.IE_SDF_Filter(**fields)


def qfi(value):
    return pfcp.IE_QFI(QFI=value)


def interface_type(value):
    return ie(160, bytes([value]))


def tunnel(teid, *addresses):
    """Outer Header Creation."""
    return pfcp.IE_OuterHeaderCreation(
        TEID=teid, **_addresses(addresses, "GTPUUDPIPV4", "GTPUUDPIPV6"))


def sndem():
    return ie(49, b"\x02")


def pdi(source, *ies):
    return ie(2, pfcp.IE_SourceInterface(interface=source), *ies)


def rule(kind, number, *ies, update=False):
    return ie((_UPDATE if update else _CREATE)[kind], _IDS[kind](id=number), *ies)


def remove(kind, *numbers):
    return [ie(_REMOVE[kind], _IDS[kind](id=number)) for number in numbers]


def pdr(number, *ies, far=None, precedence=None, removal=None, qers=(), urrs=(), update=False):
    return rule("pdr", number,
                _given(precedence, lambda value: pfcp.IE_Precedence(precedence=value)), *ies,
                _given(removal, lambda value: ie(95, bytes([value]))),
                _given(far, lambda value: pfcp.IE_FAR_Id(id=value)),
                [pfcp.IE_URR_Id(id=each) for each in urrs],
                [pfcp.IE_QER_Id(id=each) for each in qers], update=update)


def far(number, to=None, *forwarding, action=FORW, octets=2, bar=None, ies=(), update=False):
    """`forwarding` goes into the Forwarding Parameters, and `ies` beside them."""
    destination = _given(to, lambda value: pfcp.IE_DestinationInterface(
        interface=5 if value == INTERNAL else value))
    has_parameters = to is not None or forwarding
    return rule("far", number,
                _given(action, lambda value: ie(44, value.to_bytes(octets, "little"))),
                ie(11 if update else 4, destination, *forwarding) if has_parameters else None,
                _given(bar, lambda value: pfcp.IE_BAR_Id(id=value)), *ies, update=update)


def qer(number, *ies, flow=None, closed="", update=False):
    """`flow` is the QFI, and `closed` names the gates: "ul", "dl" or both."""
    return rule("qer", number, pfcp.IE_GateStatus(ul=int("ul" in closed), dl=int("dl" in closed)),
                _given(flow, qfi), *ies, update=update)


def urr(number, *ies, method=2, triggers=b"\0\0", update=False):
    return rule("urr", number, ie(62, bytes([method])), ie(37, triggers), *ies, update=update)


def bar(number, *ies, update=False):
    return rule("bar", number, *ies, update=update)


def uplink(number, *detection, far=1, precedence=255, removal=6, **more):
    return pdr(number, pdi(ACCESS, *detection), far=far, precedence=precedence, removal=removal,
               **more)


def downlink(number, *detection, far=2, precedence=255, **more):
    return pdr(number, pdi(CORE, *detection), far=far, precedence=precedence, **more)


def plain_session(addresses, gnb_tunnel, instance=None):
    """PDR and FAR 1 are uplink, PDR and FAR 2 are downlink, and QER 1 marks QFI 9."""
    name = _given(instance, network)
    return [uplink(1, choose(families=(4, 6)), ue_source(*addresses), qers=[1]),
            downlink(2, name, ue_destination(*addresses), qers=[1]),
            far(1, CORE, name), far(2, ACCESS, gnb_tunnel), qer(1, flow=9)]
