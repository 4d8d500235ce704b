#!/bin/sh
# Usage: run-sensor.sh build/firmware
#
# Provisions the sensor on an emulated M4, pairs it with the gateway, has it sign a reading, and asks the judge.
set -eu

programs=$(cd "$1" && pwd)
work=$(mktemp -d)
running=
trap 'kill $running 2>/dev/null || true; rm -rf "$work"' EXIT
trap 'exit 1' INT TERM
cd "$work"

# Waits until a party's log has a line that starts with this, and shows it.
await() {
    for _ in $(seq 1800); do
        grep -sH "^$2" "$1/log" && return
        # shellcheck disable=SC2086 # one word per process
        for process in $running; do kill -0 "$process" 2>/dev/null || break 2; done
        sleep 0.1
    done
    echo "The $1 never said '$2':" >&2
    cat ./*/log >&2
    exit 1
}

mkdir gateway sensor
mkfifo line.in line.out
for secret in gateway/seed sensor/seed gateway/link-key; do head -c 32 /dev/urandom >$secret; done
cp gateway/link-key sensor/

(cd gateway && exec "$programs/gateway" serve <>../line.out 1<>../line.in 2>log) &
gateway=$! running=$!
await gateway fingerprint
cp gateway/fingerprint sensor/

echo "21.5 C" >sensor/reading-2
(cd sensor && exec qemu-system-arm -M mps2-an386 -display none -monitor none -nic none -semihosting \
    -serial pipe:../line -kernel "$programs/mps2-an386/sensor.elf" 2>log) &
sensor=$! running="$running $!"
await sensor "pairing id"
await gateway "pairing id"
await sensor signed
await gateway certified

touch sensor/dispute
wait $sensor
kill $gateway
wait $gateway 2>/dev/null || true
running=
(cd gateway && "$programs/gateway" receipt >receipt)
"$programs/judge" "$(sed -n 's/^pairing id //p' gateway/log)" sensor/evidence gateway/receipt sensor/reading-2
