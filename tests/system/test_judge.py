"""The judge must be able to fail, or its silence elsewhere means nothing."""

from scapy.layers.inet import ICMP, IP, TCP, UDP
from scapy.layers.inet6 import ICMPv6EchoReply, IPv6
from scapy.layers.l2 import Ether

from lab import gtpu, rules, smf
from lab.judge import Judge
from lab.packets import PORTS, SERVER, ip, tcp, udp
from lab.topology import Lab, Site

ETHERNET = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
A, B, A6 = "198.18.0.1", SERVER[4], "2001:db8::1"


def datagram(port, payload, source=A, **fields):
    return ip(source, SERVER[6 if ":" in source else 4]) / UDP(sport=port, dport=port, **fields) \
        / payload


def tunnelled(packet):
    return datagram(gtpu.PORT, gtpu.g_pdu(1, packet, gtpu.container(9)))


def spoiled(packet):
    return bytes(packet)[:-1] + b"!"


def with_checksum_ffff(is_right):
    packet = IP(src=A, dst=B) / TCP(sport=PORTS[0], dport=PORTS[0], window=0)
    packet[TCP].window = IP(bytes(packet))[TCP].chksum ^ (not is_right)
    packet[TCP].chksum = 0xffff
    return packet


def test_each_kind_of_fault_is_found(tmp_path):
    good = [tunnelled(udp(A, B)), datagram(smf.PORT, smf.message(2, rules.ie(96, b"1234"))),
            tunnelled(with_checksum_ffff(is_right=True))]
    bad = [IP(src=A, dst=B, chksum=1) / ICMP(),
           datagram(gtpu.PORT, gtpu.g_pdu(1, udp(A, B)), chksum=1),
           datagram(gtpu.PORT, gtpu.g_pdu(1, udp(A, B)), A6, chksum=0),
           tunnelled(IP(src=A, dst=B, chksum=1) / ICMP()),
           tunnelled(IP(src=A, dst=B) / ICMP(chksum=1)),
           tunnelled(IPv6(src=A6, dst=SERVER[6]) / ICMPv6EchoReply(cksum=1)),
           tunnelled(spoiled(udp(A, B))),
           tunnelled(spoiled(tcp(A, B))),
           tunnelled(with_checksum_ffff(is_right=False)),
           tunnelled(bytes(udp(A, B))[:-4]),
           datagram(gtpu.PORT, gtpu.g_pdu(1, b"", gtpu.container(9))[:-3]),
           datagram(smf.PORT, smf.message(2, rules.ie(96, b"12"))),
           datagram(smf.PORT, smf.message(2, rules.ie(96, b"1234"), length=40))]
    judge = Judge()
    for packet in good + bad:
        judge.submit(bytes(ETHERNET / packet))
    complaints = "\n".join(judge.complaints(tmp_path / "frames.pcap"))
    faulted = [f"frame {number + 1}," in complaints for number in range(len(good + bad))]
    assert faulted == [False] * len(good) + [True] * len(bad), complaints


def test_what_leaves_a_upf_reaches_the_judge(tmp_path):
    judge = Judge()
    with Lab(tmp_path, judge) as lab:
        site = Site(lab).start()
        session = site.session()
        site.gnb.send(session.teid(), spoiled(udp(session.ue[4], B)))
        site.check_forwarding(session)
    (complaint,) = judge.complaints(tmp_path / "frames.pcap")
    assert "Bad checksum" in complaint
