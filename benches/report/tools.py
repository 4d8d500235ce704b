"""Runs the programs that the measurements come from."""

import subprocess
import sys
from pathlib import Path
from typing import Any

Json = dict[str, Any]


def run(*command: str | Path) -> str:
    """Returns what a command prints, or ends the benchmark with that if it fails."""
    words = [str(word) for word in command]
    result = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=900, check=False)
    if result.returncode != 0:
        sys.exit(f"{' '.join(words)} failed:\n{result.stdout}{result.stderr}")
    return result.stdout


def emulate(image: Path, fixture: Path | None, *options: str | Path) -> dict[str, int]:
    """Runs an image on QEMU's Cortex-M4 board, and returns the results that it reports."""
    loader = ["-device", f"loader,file={fixture},addr=0x21000000,force-raw=on"] if fixture else []
    quiet = ["-display", "none", "-monitor", "none", "-serial", "none", "-nic", "none"]
    console = ["-chardev", "stdio,id=console", "-semihosting-config", "enable=on,chardev=console"]
    output = run("qemu-system-arm", "-M", "mps2-an386", *quiet, *console, *loader, *options, "-kernel", image)
    return {name: int(value) for name, value in map(str.split, output.splitlines())}
