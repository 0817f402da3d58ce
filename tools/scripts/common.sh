# shellcheck shell=bash
# Installing and building, for the scripts in tools/. Source it.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
build="$root/build"
export PATH="$PATH:/usr/sbin:/sbin"

die() {
    echo "${0##*/}: $*" >&2
    exit 1
}

require_root() {
    [[ $EUID -eq 0 ]] || die "this needs root; run it with sudo"
}

# Installs what is missing of the named groups in packages.txt.
install_packages() {
    local group name missing=()
    for group in "$@"; do
        while read -r name; do
            [[ $(dpkg-query -W -f '${db:Status-Status}' "$name" 2>/dev/null) == installed ]] ||
                missing+=("$name")
        done < <(awk -v group="$group" '$1 == group { for (i = 2; i <= NF; i++) print $i }' \
            "$root/tools/scripts/packages.txt")
    done
    ((${#missing[@]} > 0)) || return 0
    require_root
    echo "Installing ${missing[*]}"
    quietly apt-get update
    quietly env DEBIAN_FRONTEND=noninteractive \
        apt-get install --yes --no-install-recommends "${missing[@]}"
}

# Shows a command's output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) || {
        echo "$output" >&2
        die "'$*' failed"
    }
}

# Under sudo, the user still owns the build folder afterwards.
return_build_to_user() {
    [[ -z ${SUDO_UID:-} ]] || chown -R "$SUDO_UID:${SUDO_GID:-0}" "$build"
}

build_targets() {
    [[ -f $build/CMakeCache.txt ]] || quietly cmake -S "$root" -B "$build" -G Ninja
    [[ -x $build/bin/weftd ]] || echo "Building Weft, which takes a few minutes"
    quietly cmake --build "$build" --parallel "$(nproc)" --target "$@"
    return_build_to_user
}
