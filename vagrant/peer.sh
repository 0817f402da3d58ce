#!/usr/bin/env bash
# Gives the RAN or the data network the tools to send and watch packets.
set -euo pipefail
# shellcheck source=tools/scripts/common.sh
source "$(dirname "$0")/../tools/scripts/common.sh"

install_packages lab peer
