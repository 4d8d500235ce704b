"""The example RWS sensor, under QEMU, against `wstack serve`."""

import contextlib
import os
import pty
import re
import subprocess
import tty
from pathlib import Path

from support import REPOSITORY, run, run_json, serving, wait_for

IMAGE = REPOSITORY / "build" / "firmware" / "mps2-an386" / "sensor.elf"
QEMU = "qemu-system-arm -M mps2-an386 -display none -monitor none -nic none -semihosting -serial stdio -kernel"


@contextlib.contextmanager
def sensor(uart):
    with (
        open("log", "ab") as log,
        subprocess.Popen([*QEMU.split(), IMAGE], stdin=uart, stdout=uart, stderr=log) as qemu,
    ):
        try:
            yield qemu
        finally:
            qemu.kill()


def take_reading(qemu, depth):
    Path("draft").write_text(f"{depth} degrees")
    os.rename("draft", f"reading-{depth}")
    wait_for(lambda: f"signed at depth {depth}" in Path("log").read_text() or qemu.poll() is not None, 300)
    assert qemu.poll() is None, Path("log").read_text()


def test_the_sensor_signs_against_the_server_and_the_judge_upholds_it():
    assert IMAGE.exists(), "`make test-python` builds the firmware"
    run("create", "pusher", "gateway/sensor", "--protocol", "rws", "--signatures", 10000)
    Path("seed").write_bytes(os.urandom(32))
    for name, source in (("link-key", "link-key"), ("fingerprint", "1/fingerprint")):
        Path(name).write_bytes(bytes.fromhex(Path("gateway/sensor", source).read_text()))
    uart, port = pty.openpty()
    tty.setraw(port)
    link = "--serial", os.ttyname(port)

    with sensor(uart) as qemu:
        with serving("gateway", *link):
            take_reading(qemu, 2)
        with serving("gateway", *link):
            take_reading(qemu, 3)
            run("export", "gateway/sensor", "receipt")
        Path("dispute").touch()
        assert qemu.wait(120) == 0

    pairing_id = re.search(r"pairing id (\w+)", Path("log").read_text())[1]
    files = "--evidence", "evidence", "--receipt", "receipt", "reading-2", "reading-3"
    (ruling,) = run_json("judge", "--pairing", pairing_id, *files)
    assert [each["findings"] for each in ruling["documents"]] == [[{"depth": n, "status": "signed"}] for n in (2, 3)]
