#!/usr/bin/env bash
# Builds Weft's package, installs it and starts the service.
set -euo pipefail
# shellcheck source=tools/scripts/common.sh
source "$(dirname "$0")/../tools/scripts/common.sh"

(($# == 4)) || die "usage: upf.sh N4_ADDRESS N3_ADDRESS N6_ADDRESS GATEWAY"
require_root

# Interface names depend on the provider.
interface_with() {
    ip -brief address show to "$1" | awk '{ sub(/@.*/, "", $1); print $1 }' | grep . ||
        die "no interface has the address $1"
}

n3=$(interface_with "$2")
n6=$(interface_with "$3")

install_packages build lab
rm -f "$build"/weft_*_amd64.deb # of an earlier version
build_targets package
quietly env DEBIAN_FRONTEND=noninteractive apt-get install --yes --reinstall \
    --option Dpkg::Options::=--force-confold "$build"/weft_*_amd64.deb

# Without the gateway, uplink would follow the default route, which is Vagrant's own.
cat >/etc/weft/weft.yaml <<EOF
n4: $1
n3: $n3
n6: {interface: $n6, gateways: $4}
EOF
systemctl enable weftd
systemctl restart weftd
