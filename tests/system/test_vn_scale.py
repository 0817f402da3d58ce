"""A group of 1,000 members, and 10,000 groups. Scapy only makes the templates."""

import pytest

from lab import gtpu
from lab.frames import ETHERNET, packed
from lab.group_rules import ETHI, broadcasts, pdn_type, sent_to
from lab.groups import Member
from lab.packets import mark_of
from lab.rules import ACCESS, INTERNAL, f_teid, far, network, qer, uplink, values
from lab.smf import ESTABLISHMENT
from lab.topology import Site
from lab.waiting import eventually

TEID, GROUP = 0x7e7e7e7e, "gXXXXX"
ADDRESS = {4: "198.19.126.126", 6: "2001:db8:8000:7e7e::1", ETHERNET: "02:00:00:00:7e:7e"}
BATCH = 100


@pytest.fixture(scope="module")
def shared_site(shared_lab):
    site = Site(shared_lab)
    # A veth's NAPI ring holds 256 frames. With these offloads, copies take the backlog instead.
    site.upf.namespace.offloads("n3", "tx on tso on")
    return site.start()


def address_of(version, number):
    return (f"198.19.{number >> 8}.{number & 255}" if version == 4
            else f"2001:db8:8000:{number:x}::1")


def establish(site, kind, members):
    """Each member is its TEID in both directions, and the numbers of its group and address."""
    model = Member(site, kind, ADDRESS[kind])
    downlinks = ([model.downlink(2, GROUP, ETHI)] if kind == ETHERNET else
                 [model.downlink(2, GROUP, sent_to(kind, model.address)),
                  model.copying(3, GROUP, broadcasts(kind))])
    template = site.smf.establishment(
        uplink(1, f_teid(TEID, site.gnb.upf_address)), far(1, INTERNAL, network(GROUP)), downlinks,
        far(2, ACCESS, site.gnb.tunnel(TEID)), qer(1, flow=5), pdn_type(kind), cp_seid=TEID)
    for start in range(0, len(members), BATCH):
        batch, responses = members[start:start + BATCH], []
        for teid, group, number in batch:
            octets = template.replace(TEID.to_bytes(4, "big"), teid.to_bytes(4, "big"))
            octets = octets.replace(GROUP.encode(), b"g%05d" % group)
            if kind != ETHERNET:
                octets = octets.replace(packed(model.address), packed(address_of(kind, number)))
            site.smf.send(octets[:12] + (0x800000 + teid).to_bytes(3, "big") + octets[15:])
        eventually(lambda: responses.extend(site.smf.inbox.take_all(
            lambda message: message.type == ESTABLISHMENT + 1)) or len(responses) == len(batch))
        assert all(values(response.body, 19) == [b"\x01"] for response in responses)


def collect(site, count):
    messages = []
    eventually(lambda: messages.extend(site.gnb.inbox.drain()) or len(messages) >= count,
               lambda: f"{count} packets; there were {len(messages)}")
    return messages


def test_each_of_1000_members_gets_one_copy(site, kind):
    teids = range(1, 1001)
    establish(site, kind, [(teid, 1, teid) for teid in teids])
    for teid in (1, 500, 1000, 1):  # a late duplicate would show in the next round
        sender = Member(site, kind, None if kind == ETHERNET else address_of(kind, teid))
        packet = site.gnb.send(teid, sender.broadcast())
        messages = collect(site, len(teids) - 1)
        assert sorted(each.teid for each in messages) == [each for each in teids if each != teid]
        assert {(each.qfi, each.payload) for each in messages} == {(5, bytes(packet))}


def test_10000_groups_with_the_same_addresses_stay_apart(site):
    groups = range(1, 10_001)
    establish(site, 4, [(2 * group + n, group, n + 1) for group in groups for n in (0, 1)])
    sender = Member(site, 4, address_of(4, 1))
    unicast = sender.to(address_of(4, 2))
    for packet, sample in ((sender.broadcast(), groups), (unicast, groups[::7])):
        template = gtpu.g_pdu(0, packet, gtpu.container(5))
        for start in range(0, len(sample), BATCH):
            batch = sample[start:start + BATCH]
            for group in batch:
                site.gnb.send_octets(template[:4] + (2 * group).to_bytes(4, "big") + template[8:])
            messages = collect(site, len(batch))
            assert sorted(each.teid for each in messages) == [2 * group + 1 for group in batch]
        assert mark_of(packet) in messages[0].payload
