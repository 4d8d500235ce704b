#!/bin/sh
# Usage: scripts/firmware-lib.sh TARGET BUILD_DIR
#
# Writes the sealed Cortex-M archive to BUILD_DIR/TARGET/libwstack.a. Make and CMake both come here.
# CROSS_COMPILE is the prefix of the GNU tools, arm-none-eabi- unless set.
set -eu

target=$1 build=$2
scripts=$(dirname "$0")
targets="thumbv6m-none-eabi thumbv7m-none-eabi thumbv7em-none-eabi thumbv7em-none-eabihf thumbv8m.main-none-eabi \
thumbv8m.main-none-eabihf"

case " $targets " in
*" $target "*) ;;
*)
    echo "'$target' is not a firmware target. Choose one of: $targets" >&2
    exit 2
    ;;
esac
command -v "${CROSS_COMPILE:-arm-none-eabi-}gcc" >/dev/null || "$scripts/require.sh" gcc-arm-none-eabi

mkdir -p "$build/$target"
"$scripts/firmware-cargo.sh" "$target" "$build/cargo/firmware" rustc --manifest-path "$scripts/../Cargo.toml" \
    --locked --lib --profile firmware --no-default-features --features firmware --crate-type staticlib
"$scripts/firmware-seal.sh" "$target" "$build/cargo/firmware/$target/firmware/libwstack.a" "$build/$target/libwstack.a"
