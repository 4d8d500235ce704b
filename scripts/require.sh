#!/bin/sh
# Usage: scripts/require.sh PACKAGE...
#
# Makes sure that these Debian packages are installed. As root, or with passwordless sudo, it
# installs the missing ones and says so. Otherwise, or with WSTACK_NO_INSTALL=1, it prints the
# command to run and fails.
set -eu

if ! command -v dpkg-query >/dev/null; then
    echo "Not a Debian system: assuming that the equivalents of these are installed: $*" >&2
    exit 0
fi

missing=
for package in "$@"; do
    dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed ||
        missing="$missing $package"
done
[ -n "$missing" ] || exit 0

as_root=
[ "$(id -u)" = 0 ] || as_root="sudo -n"
if [ "${WSTACK_NO_INSTALL:-0}" = 1 ] || ! $as_root true 2>/dev/null; then
    echo "Missing Debian packages:$missing. Install them with:" >&2
    echo "    sudo apt-get update && sudo apt-get install --no-install-recommends$missing" >&2
    exit 1
fi

echo "Installing Debian packages:$missing (WSTACK_NO_INSTALL=1 forbids this)" >&2
# Parallel make jobs take turns: apt-get update fails rather than wait for another's lock.
exec 9<"$0"
flock 9
$as_root apt-get update -qq >&2
# shellcheck disable=SC2086 # one word per package
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends \
    -o DPkg::Lock::Timeout=300 $missing >&2
