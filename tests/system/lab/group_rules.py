"""The IEs of VN groups, Ethernet sessions and IP multicast, from TS 29.244."""

from scapy.utils import mac2str

from .frames import ETHERNET, EVERYONE, packed
from .rules import encode, ie, interface_type, sdf, ue_destination, ue_source, urr

PRIUEAI, PRIN19I, PRIN6I, DCARONI = 1, 2, 4, 8
POP_ONE_TAG, POP_TWO_TAGS = 7, 8

N19 = interface_type(18)
N19_INDICATION, N6_INDICATION = ie(84, b"\0\x01"), ie(84, b"\0\x02")
ETHERNET_PDN = ie(113, b"\x05")
ETHI = ie(142, b"\x01")
BIDIRECTIONAL = ie(139, b"\x01")
PROXY = {4: ie(137, b"\x01"), 6: ie(137, b"\x02")}

# Link-local multicast would not cross an IP N6.
BROADCAST = {4: "198.19.255.255", 6: "ff05::1", ETHERNET: EVERYONE}


def pdn_type(kind):
    return ETHERNET_PDN if kind == ETHERNET else ie(113, bytes([1 if kind == 4 else 2]))


def carry_on(flags):
    return ie(179, bytes([flags]))


def duplicate_to(tunnel, update=False):
    """Duplicating Parameters, for Core."""
    return ie(105 if update else 5, ie(42, b"\x01"), tunnel)


def ethernet_filter(*ies):
    return ie(132, *ies)


def filter_id(number):
    return ie(138, number.to_bytes(4, "big"))


def macs(source=None, destination=None, last_source=None, last_destination=None):
    given = (source, destination, last_source, last_destination)
    flags = sum(1 << bit for bit, mac in enumerate(given) if mac)
    return ie(133, bytes([flags]), [mac2str(mac) for mac in given if mac])


def ethertype(value):
    return ie(136, value.to_bytes(2, "big"))


def tag_value(vid=None, pcp=None, dei=None):
    flags = sum(1 << bit for bit, field in enumerate((pcp, dei, vid)) if field is not None)
    vid, pcp, dei = vid or 0, pcp or 0, dei or 0
    return bytes([flags, vid >> 8 << 4 | dei << 3 | pcp, vid & 255])


def c_tag_is(vid=None, **fields):
    return ie(134, tag_value(vid, **fields))


def s_tag_is(vid=None, **fields):
    return ie(135, tag_value(vid, **fields))


def insert_tags(c=b"", s=b""):
    """Outer Header Creation, from tag_value()s."""
    return ie(84, bytes([(0x40 if c else 0) | (0x80 if s else 0), 0]), c, s)


def mac_reporting(number, inactivity=None):
    timer = None if inactivity is None else ie(146, inactivity.to_bytes(4, "big"))
    return urr(number, timer, method=4, triggers=b"\0\x08\0")


def ethernet_context(*addresses, c=b"", s=b""):
    return ie(254, ie(144, bytes([len(addresses)]), [mac2str(mac) for mac in addresses],
                      bytes([len(c)]), c, bytes([len(s)]), s))


def join_reporting(number):
    return urr(number, method=4, triggers=b"\0\x40\0")


def _flagged(number, flags, *addresses):
    family = 1 if ":" in addresses[0] else 2
    return ie(number, bytes([family | flags]), [packed(address) for address in addresses])


def multicast_info(first=None, last=None, sources=()):
    """IP Multicast Addressing Info: for any group, one, or a range."""
    groups = (ie(191, b"\x08") if first is None
              else _flagged(191, 4, first, last) if last else _flagged(191, 0, first))
    return ie(188, groups, [_flagged(192, 0, source) for source in sources])


def sent_to(kind, address):
    if kind == ETHERNET:
        return ethernet_filter(macs(destination=address))
    return ue_destination(address)


def sent_by(kind, address):
    return ethernet_filter(macs(source=address)) if kind == ETHERNET else ue_source(address)


def filter_to(address):
    return sdf(f"permit out ip from any to {address}")


def broadcasts(kind):
    if kind == ETHERNET:
        return sent_to(kind, EVERYONE)
    link_wide = "255.255.255.255" if kind == 4 else "ff02::1"
    return encode(filter_to(BROADCAST[kind]), filter_to(link_wide))
