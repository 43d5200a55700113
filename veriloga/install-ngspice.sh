#!/bin/sh
# Installs an ngspice that has OSDI on Debian 12, whose own ngspice 39 lacks it. Needs root.
set -eu

has_osdi() {
    command -v ngspice >/dev/null || return 1
    printf 'probe\n.control\nosdi\nquit\n.endc\n.end\n' | ngspice -b -n 2>&1 |
        grep -q 'no such command' && return 1
    return 0
}

if has_osdi; then
    exit 0
fi
if ! grep -qx 'VERSION_CODENAME=bookworm' /etc/os-release 2>/dev/null; then
    echo "This script is for Debian 12. Elsewhere, install ngspice 42 or later, built with OSDI." >&2
    exit 1
fi
if [ "$(id -u)" -ne 0 ]; then
    echo "Installing ngspice needs root: sudo sh $0" >&2
    exit 1
fi

export DEBIAN_FRONTEND=noninteractive
# One unreachable third-party source must not stop us; a missing Debian index fails below.
apt-get update -qq || true
if ! apt-get indextargets --format '$(CODENAME)' | grep -qx bookworm-backports; then
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Codename: bookworm' 'Origin: Debian' | head -n 1)
    echo "deb ${mirror:?no Debian mirror in the apt configuration} bookworm-backports main" \
        >/etc/apt/sources.list.d/bookworm-backports.list
    apt-get update -qq || true
fi
# OpenVAF links its output with ld, from binutils.
apt-get install -y -qq --no-install-recommends binutils ngspice/bookworm-backports
has_osdi
