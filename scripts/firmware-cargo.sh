#!/bin/sh
# Usage: scripts/firmware-cargo.sh TARGET TARGET_DIR SUBCOMMAND [ARGUMENT...]
#
# Runs Cargo for another target. It uses rustup's library for that target, adding it if need be.
# Where rustup is absent or cannot download, it builds the library from source with Debian's Rust.
set -eu

target=$1 directory=$2 subcommand=$3
shift 3
set -- --target "$target" --target-dir "$directory" "$@"

has_target() {
    [ -d "$(rustc --print target-libdir --target "$target" 2>/dev/null)" ]
}

if [ "${WSTACK_DEBIAN_RUST:-0}" != 1 ]; then
    if ! has_target && [ "${WSTACK_NO_INSTALL:-0}" != 1 ] && command -v rustup >/dev/null; then
        echo "Adding the Rust target $target (WSTACK_NO_INSTALL=1 forbids this)" >&2
        flock "$0" timeout 120 rustup target add "$target" >&2 || true
    fi
    if has_target; then
        exec "${CARGO:-cargo}" "$subcommand" "$@"
    fi
    echo "Rust has no $target library ('rustup target add $target'): trying Debian's Rust" >&2
fi

packages="rustc-web cargo-web rust-web-src"
[ "$subcommand" != clippy ] || packages="$packages rust-web-clippy"
# shellcheck disable=SC2086 # one word per package
"$(dirname "$0")/require.sh" $packages
case $target in
*-none-*) library=core ;;
*) library=std ;;
esac
# With rustup's folder first in PATH, Cargo would mix in its tools.
export PATH="/usr/bin:$PATH" RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1
[ "$subcommand" != clippy ] || exec /usr/bin/cargo-clippy clippy -Zbuild-std=$library "$@"
exec /usr/bin/cargo "$subcommand" -Zbuild-std=$library "$@"
