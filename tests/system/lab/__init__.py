"""Labs of network namespaces around the real agent.

netns, wire    namespaces, and frames on their interfaces
agent          a weftd process and its drop counters
smf, rules     the PFCP peer, and the IEs that it sends
gtpu, ue       a GTP-U peer, and a UE with a real IP stack behind it
packets        user packets that can be told apart
topology       Lab, which owns all of those, and Site, the usual arrangement
groups, mesh   the parties of a VN group, and UPFs joined by N19
group_rules    the IEs of VN groups, Ethernet and multicast
frames         Ethernet frames, and IGMP and MLD
reports        what a session reports of MAC addresses and multicast groups
usage, bursts  the IEs of QERs and URRs, Usage Reports, and runs of packets
steady         unbroken traffic, and the ledger of its reports
judge          tshark's opinion of every frame that a UPF sent
"""
