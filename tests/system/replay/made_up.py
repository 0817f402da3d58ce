"""Small captures, built with Scapy. Their addresses are for documentation, and not the lab's."""

from scapy.contrib import pfcp
from scapy.contrib.gtp import GTP_U_Header, GTPPDUSessionContainer
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6

SMF, UPF, UPF_N3, GNB, OTHER_GNB = (f"192.0.2.{host}" for host in range(1, 6))
UE, SERVER, VOICE_SERVER = "198.51.100.7", "203.0.113.9", "203.0.113.200"
UE6, SERVER6 = "3fff:0:0:7::1", "3fff:1::9"
UP_SEID, UP_TEID = 0x77, 0x1234


def ip(source, destination):
    return (IPv6 if ":" in source else IP)(src=source, dst=destination)


def datagram(source, destination, payload=b"data", port=5000):
    return ip(source, destination) / UDP(sport=port, dport=port) / payload


def g_pdu(source, destination, teid, packet, qfi=5):
    header = GTP_U_Header(teid=teid, gtp_type=255, E=1, next_ex=0x85)
    container = GTPPDUSessionContainer(type=int(destination == UPF_N3), QFI=qfi)
    return datagram(source, destination, header / container / packet, 2152)


def uplink(packet, qfi=5):
    return g_pdu(GNB, UPF_N3, UP_TEID, packet, qfi)


def exchange(sequence, request, response, seid=None, asker=SMF, asked=UPF):
    def header(seid):
        return pfcp.PFCP(S=int(seid is not None), seid=seid, seq=sequence)

    return [datagram(asker, asked, header(seid) / request, 8805),
            datagram(asked, asker, header(None if seid is None else 1) / response, 8805)]


def node(address):
    return [pfcp.IE_NodeId(id_type=0, ipv4=address), pfcp.IE_RecoveryTimeStamp(timestamp=1000)]


def association(asker=SMF, asked=UPF):
    return exchange(
        1, pfcp.PFCPAssociationSetupRequest(IE_list=node(asker)),
        pfcp.PFCPAssociationSetupResponse(IE_list=node(asked) + [pfcp.IE_Cause(cause=1)]),
        asker=asker, asked=asked)


def pdr(number, precedence, pdi, far, *more):
    return pfcp.IE_CreatePDR(IE_list=[
        pfcp.IE_PDR_Id(id=number), pfcp.IE_Precedence(precedence=precedence),
        pfcp.IE_PDI(IE_list=pdi), pfcp.IE_FAR_Id(id=far), *more])


def downlink_pdr(number, precedence, qer, *flows):
    pdi = [pfcp.IE_SourceInterface(interface=1),
           pfcp.IE_UE_IP_Address(SD=1, V4=1, V6=1, ipv4=UE, ipv6=UE6),
           *(pfcp.IE_SDF_Filter(FD=1, flow_description=flow) for flow in flows)]
    return pdr(number, precedence, pdi, 2, pfcp.IE_QER_Id(id=qer))


def far(number, *parameters):
    return pfcp.IE_CreateFAR(IE_list=[
        pfcp.IE_FAR_Id(id=number), pfcp.IE_ApplyAction(FORW=1),
        pfcp.IE_ForwardingParameters(IE_list=list(parameters))])


def qer(qfi):
    return pfcp.IE_CreateQER(
        IE_list=[pfcp.IE_QER_Id(id=qfi), pfcp.IE_GateStatus(), pfcp.IE_QFI(QFI=qfi)])


def tunnel_to(peer, teid):
    return pfcp.IE_OuterHeaderCreation(GTPUUDPIPV4=1, TEID=teid, ipv4=peer)


def establishment(upf_chooses=True, voice="203.0.113.128/25", redirect=False, cause=1, upf=UPF):
    """The downlink has QFI 6 from `voice`, and QFI 5 from anywhere else."""
    tunnel = pfcp.IE_FTEID(V4=1, TEID=UP_TEID, ipv4=UPF_N3)
    access = [pfcp.IE_SourceInterface(interface=0), pfcp.IE_QFI(QFI=5),
              pfcp.IE_FTEID(V4=1, CH=1) if upf_chooses else tunnel]
    redirection = [pfcp.IE_RedirectInformation(type=2, address="portal.example")] * redirect
    request = pfcp.PFCPSessionEstablishmentRequest(IE_list=[
        node(SMF)[0], pfcp.IE_FSEID(v4=1, seid=1, ipv4=SMF),
        pdr(1, 255, access, 1, pfcp.IE_OuterHeaderRemoval()),
        downlink_pdr(2, 255, 5),
        downlink_pdr(3, 10, 6, f"permit out udp from {voice} to assigned"),
        far(1, pfcp.IE_DestinationInterface(interface=1), *redirection),
        far(2, pfcp.IE_DestinationInterface(interface=0), tunnel_to(GNB, 0xA)),
        qer(5), qer(6)])
    answer = [node(upf)[0], pfcp.IE_Cause(cause=cause)]
    if cause == 1:
        answer.append(pfcp.IE_FSEID(v4=1, seid=UP_SEID, ipv4=upf))
        answer += [pfcp.IE_CreatedPDR(IE_list=[pfcp.IE_PDR_Id(id=1), tunnel])] * upf_chooses
    return exchange(2, request, pfcp.PFCPSessionEstablishmentResponse(IE_list=answer), 0, asked=upf)


def handover():
    update = pfcp.IE_UpdateFAR(IE_list=[
        pfcp.IE_FAR_Id(id=2),
        pfcp.IE_UpdateForwardingParameters(IE_list=[tunnel_to(OTHER_GNB, 0xB)])])
    return exchange(3, pfcp.PFCPSessionModificationRequest(IE_list=[update]),
                    pfcp.PFCPSessionModificationResponse(IE_list=[pfcp.IE_Cause(cause=1)]), UP_SEID)


def deletion():
    return exchange(4, pfcp.PFCPSessionDeletionRequest(),
                    pfcp.PFCPSessionDeletionResponse(IE_list=[pfcp.IE_Cause(cause=1)]), UP_SEID)


def whole_session(**options):
    reply = datagram(SERVER, UE)
    return [*association(), *establishment(**options),
            uplink(datagram(UE, SERVER)),
            uplink(datagram(UE6, SERVER6)),
            uplink(datagram(UE, SERVER), qfi=9),
            reply, g_pdu(UPF_N3, GNB, 0xA, reply),
            g_pdu(UPF_N3, GNB, 0xA, datagram(VOICE_SERVER, UE), qfi=6),
            *handover(),
            g_pdu(UPF_N3, OTHER_GNB, 0xB, datagram(SERVER6, UE6)),
            *deletion(),
            uplink(datagram(UE, SERVER))]
