## Weft's configuration. /usr/share/doc/weft/docs/configuration.md describes every key.
## Check it with: weftd --config /etc/weft/weft.yaml --check-config

n4:
  ## Where the SMF finds this UPF. Open5GS looks at 127.0.0.7, and free5GC at 127.0.0.8.
  addresses: [127.0.0.7]
#   node_id: upf1.example.org
  ## By default any SMF may associate.
#   allowed_smfs: [127.0.0.0/8]

## Towards the base stations. Its address goes into F-TEIDs.
n3: eth1

## Towards the data network, whose router must route the UE pools to this host. There is no NAT.
n6:
  interface: eth2
  ## Without this, uplink follows the host's routes.
#   gateways: [198.51.100.1]

## DNNs with an N6 of their own.
# networks:
#   ims: eth3
#   factory: {interface: eth2, vlan: 100, addresses: 10.100.0.2/24, gateways: 10.100.0.1}

## DNNs whose UEs form a 5G VN group, though the SMF knows nothing of groups.
# groups:
#   plant: {type: ethernet}

# max_sessions: 65536

## For N3 with an MTU of 1500.
# tcp_mss: 1360

## Spreads the uplink of few base stations over these CPUs, if the NIC cannot hash by TEID.
# spread_cpus: [2-5]

# gtpu:
#   allowed_peers: [192.0.2.0/24]

## Downlink for idle UEs.
# buffering: {packets_per_session: 256, total: 256MiB, max_age: 1m}

## For an SMF that asks the UPF to allocate addresses.
# ue_pools:
#   internet: [10.45.0.0/16, "2001:db8:cafe::/48"]

## What the SMF may name in its rules.
# applications:
#   video: ["permit out tcp from 203.0.113.0/24 443 to assigned"]
# predefined:
#   fars: {1: {action: drop}}
#   qers: {1: {mbr: 10Mbit, qfi: 5}}
#   urrs: {1: {period: 1m, volume_threshold: 100MB}}
#   rules:
#     video: {application: video, qers: 1, urrs: 1}

## Serves /metrics, /healthz and /readyz.
# metrics: 127.0.0.1:9805

# log_level: info
# log_format: text
