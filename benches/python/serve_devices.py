"""`wstack serve` against many simulated RWS devices on loopback, all signing at once.

The gateway's folders are first in RAM, then on the disk under build/ with every sync. Each device is a real validator
with its own socket and a store in RAM; they all run in this process, on the same machine as the server. Linux only.
"""

import argparse
import contextlib
import io
import json
import os
import resource
import selectors
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from secrets import token_bytes

import wstack
from wstack._command import main as command

SIGNATURES = 100
RESEND_SECONDS = 2.0
DEADLINE_SECONDS = 900


def quietly(*words: object) -> None:
    with contextlib.redirect_stdout(io.StringIO()):
        if command([str(word) for word in words]):
            raise RuntimeError(f"wstack {words[0]} failed")


class Device:
    def __init__(self, folder: Path, store: Path) -> None:
        quietly("create", "pusher", folder, "--protocol", "rws", "--signatures", SIGNATURES)
        fingerprint = wstack.Fingerprint((folder / "1" / "fingerprint").read_text())
        link_key = bytes.fromhex((folder / "link-key").read_text())
        with wstack.Pusher.open(
            folder / "1" / "store", seed=bytes.fromhex((folder / "1" / "seed").read_text()), link_key=link_key
        ) as pusher:
            params, seed = pusher.info().params, token_bytes(32)
            self.validator = wstack.Validator.create(store, params, fingerprint, seed=seed, link_key=link_key)
            self.validator.load_key(pusher.export_key())
            pusher.pair(self.validator.export_key())
            for frame in pusher.frames():
                self.validator.validate(frame)
            self.validator.acknowledge()
            for frame in self.validator.frames():
                pusher.receive(frame)
        self.prefix, self.socket = fingerprint[:8], socket.socket(type=socket.SOCK_DGRAM)
        self.left, self.sent, self.wait = 0, 0.0, RESEND_SECONDS

    def carry_on(self) -> None:
        if self.left:
            self.validator.sign(wstack.digest(token_bytes(16)))
        self.send()

    def send(self) -> None:
        for frame in self.validator.frames():
            self.socket.send(self.prefix + frame)
        self.sent = time.monotonic()

    def receive(self) -> None:
        if not self.validator.validate(self.socket.recv(4096)[8:]):
            return self.send()
        if self.validator.acknowledge().status is not wstack.Status.SIGNED:
            raise RuntimeError("a commitment was void")
        self.left, self.wait = self.left - 1, RESEND_SECONDS
        self.carry_on()


def sign_all(devices: list[Device], port: int, rounds: int, log: Path) -> None:
    """Returns once the server has printed that it certified every signature."""
    deadline, next_look = time.monotonic() + DEADLINE_SECONDS, 0.0
    with selectors.DefaultSelector() as selector:
        for device in devices:
            device.socket.connect(("127.0.0.1", port))
            selector.register(device.socket, selectors.EVENT_READ, device)
            device.left = rounds
            device.carry_on()
        while time.monotonic() < deadline:
            for key, _ in selector.select(0.05):
                key.data.receive()
            if (now := time.monotonic()) >= next_look:
                next_look = now + 0.05
                busy = [device for device in devices if device.left]
                if not busy and log.read_text().count("certified") == rounds * len(devices):
                    return
                for device in busy:
                    if now - device.sent > device.wait:
                        device.wait *= 2
                        device.validator.resend()
                        device.send()
    raise RuntimeError("the server did not finish")


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def measure(gateway: Path, devices: list[Device], rounds: int, max_open: int) -> dict[str, float]:
    log = gateway.with_name("log")
    words = [sys.executable, "-m", "wstack", "serve", str(gateway), "--udp", "0", "--max-open", str(max_open)]
    with log.open("w") as output, subprocess.Popen(words, stdout=output, stderr=subprocess.PIPE, text=True) as server:
        try:
            assert server.stderr is not None
            port = int(server.stderr.readline().rpartition(":")[2])
            start, cpu = time.monotonic(), cpu_seconds(server.pid)
            sign_all(devices, port, rounds, log)
            seconds, cpu = time.monotonic() - start, cpu_seconds(server.pid) - cpu
            peak = Path(f"/proc/{server.pid}/status").read_text().partition("VmHWM:")[2].split()[0]
        finally:
            server.kill()
    signatures = rounds * len(devices)
    return {
        "max_open": max_open,
        "signatures_per_second": round(signatures / seconds),
        "server_cpu_us_per_signature": round(cpu * 1e6 / signatures),
        "server_peak_memory_mib": round(int(peak) / 1024, 1),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, default=1000)
    parser.add_argument("--rounds", type=int, default=10, choices=range(1, SIGNATURES // 3 + 1), metavar="N")
    options = parser.parse_args()
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    build = Path(__file__).resolve().parents[2] / "build"
    with tempfile.TemporaryDirectory(dir=build) as disk, tempfile.TemporaryDirectory(dir="/dev/shm") as ram:
        gateway = Path(ram, "gateway")
        devices = [Device(gateway / str(number), Path(ram, str(number))) for number in range(options.devices)]
        in_ram = measure(gateway, devices, options.rounds, options.devices)
        gateway = Path(shutil.move(gateway, Path(disk, "gateway")))
        os.sync()
        runs = [measure(gateway, devices, options.rounds, max_open) for max_open in (options.devices, 256)]
    print(json.dumps({"devices": options.devices, "rounds": options.rounds, "runs": runs, "in_ram": in_ram}))


if __name__ == "__main__":
    main()
