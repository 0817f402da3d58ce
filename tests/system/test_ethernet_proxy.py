"""ARP and neighbour solicitation proxying."""

import pytest
from scapy.layers.inet6 import ICMPv6ND_NA, ICMPv6NDOptDstLLAddr, IPv6
from scapy.layers.l2 import ARP, Ether

from lab.frames import ETHERNET, announcement, c_tag, solicitation
from lab.group_rules import PROXY, ethernet_filter, ethertype
from lab.groups import Member, Server, add_lan, new_address
from lab.rules import ACCESS, CORE, INTERNAL, far, network, uplink
from lab.topology import Site, subnet_addresses
from lab.waiting import eventually


@pytest.fixture(scope="module")
def shared_site(shared_lab):
    site = Site(shared_lab)
    site.lan = add_lan(site)
    return site.start(networks={"lan": {"type": ETHERNET, "interface": "lan"}})


def members(site, count, via=INTERNAL, group="red", **options):
    return [Member(site, ETHERNET).join(group, via=via, **options) for _ in range(count)]


def answer_to(pair, version, target, *tags):
    """Asks for `target`. Returns the MAC address in the answer, or None if the question floods."""
    asker, witness = pair
    own = subnet_addresses(50, 99)[version]
    question = asker.send(solicitation(asker.address, own, target, *tags))

    def is_answer(payload):
        return ICMPv6ND_NA in (parsed := Ether(payload)) and parsed.dst == asker.address \
            or ARP in parsed and parsed[ARP].op == 2

    outcome = eventually(lambda: asker.take_all(is_answer) or witness.copies(question))
    answer = Ether(outcome[0])
    if bytes(answer) == bytes(question):
        return None
    witness.expect(asker.send(asker.broadcast()))
    assert not witness.copies(question)
    assert answer.dst == asker.address and bytes(answer)[12:].startswith(b"".join(tags))
    if version == 4:
        assert (answer.psrc, answer.pdst, answer.hwdst) == (target, own, asker.address)
        return answer.hwsrc
    assert (answer[ICMPv6ND_NA].tgt, answer[IPv6].dst, answer[IPv6].hlim) == (target, own, 255)
    assert answer[ICMPv6ND_NA].S
    return answer[ICMPv6NDOptDstLLAddr].lladdr


@pytest.mark.parametrize("tags", [[], [c_tag(5)]], ids=["untagged", "tagged"])
@pytest.mark.parametrize("towards", ["n6", "ue"])
def test_a_proxy_answers_for_what_it_has_seen(site, version, towards, tags):
    ue, = members(site, 1, CORE, "lan", forwarding=[PROXY[version]])
    server = Server(site.lan, ETHERNET)
    asker, owner = pair = (ue, server) if towards == "n6" else (server, ue)
    known, unknown = new_address(version), new_address(version)
    assert answer_to(pair, version, known, *tags) is None
    asker.expect(owner.send(announcement(owner.address, known, *tags)))
    assert eventually(lambda: answer_to(pair, version, known, *tags)) == owner.address
    assert answer_to(pair, version, unknown, *tags) is None
    assert answer_to(pair, version, known, c_tag(6)) is None


@pytest.mark.parametrize("direction", ["uplink", "downlink"])
def test_a_pdr_of_its_own_may_ask_for_the_proxy(site, direction):
    (ue,), server = members(site, 1, CORE, "lan"), Server(site.lan, ETHERNET)
    arp = ethernet_filter(ethertype(0x0806))
    ue.session.modify(
        [uplink(5, arp, far=5, precedence=1), far(5, CORE, network("lan"), PROXY[4])]
        if direction == "uplink" else
        [ue.downlink(5, "lan", arp, via=CORE, far=5, precedence=1),
         far(5, ACCESS, site.gnb.tunnel(ue.teid), PROXY[4])])
    for asker, owner in ((ue, server), (server, ue)):
        address = new_address(4)
        asker.expect(owner.send(announcement(owner.address, address)))
        assert answer_to((asker, owner), 4, address) == owner.address


def test_a_proxy_follows_an_address_to_its_new_owner_and_forgets_it(site, version):
    asker, first, second = members(site, 3, forwarding=[PROXY[version]])
    witness, = members(site, 1)
    address = new_address(version)
    for owner in (first, second):
        owner.send(announcement(owner.address, address))
        eventually(lambda: answer_to((asker, witness), version, address) == owner.address)
    second.session.delete()
    assert answer_to((asker, witness), version, address) is None


def test_a_proxy_keeps_to_its_group_and_its_protocol(site, version):
    other_version, address = 10 - version, new_address(version)
    asker, owner = members(site, 2, forwarding=[PROXY[version]])
    strangers = members(site, 2, group="blue", forwarding=[PROXY[version]])
    unproxied = new_address(other_version)
    for each in (unproxied, address):
        asker.expect(owner.send(announcement(owner.address, each)))
    eventually(lambda: answer_to((asker, owner), version, address))
    assert answer_to(strangers, version, address) is None
    assert answer_to((asker, owner), other_version, unproxied) is None
