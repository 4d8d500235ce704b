"""Usage: device_profile.py BUILD STRETCH

Shows where the validator's instructions and code bytes go on the Cortex-M4, and writes BUILD/bench/profile.json.
QEMU logs each block of code as it translates it and each time it runs it, so the counts are exact.
"""

import json
import sys
import tempfile
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import code_size
from device import TARGETS
from tools import emulate, run

HARNESS = ("gauge_", "replay_", "validator_round", "next_frame", "send", "require", "report", "host_", "board_", "main")


def symbols(image: Path) -> list[tuple[int, str]]:
    listing = run("arm-none-eabi-nm", "--numeric-sort", "--print-size", "--demangle", image)
    rows = (line.split(maxsplit=3) for line in listing.splitlines())
    return [(int(row[0], 16) & ~1, row[3]) for row in rows if len(row) == 4 and row[2] in "tTW"]


def tally(log: Iterable[str], functions: list[tuple[int, str]]) -> tuple[Counter[str], Counter[str]]:
    """Instructions and entries for each function, inside the library's calls and once the rounds have begun."""
    starts = [start for start, _ in functions]
    lengths: dict[int, int] = {}
    instructions: Counter[str] = Counter()
    entries: Counter[str] = Counter()
    block = None
    begun = inside = False
    for line in log:
        if line.startswith("IN:"):
            block = None
        elif line.startswith("0x"):
            if block is None:
                block = int(line[:10], 16)
                lengths[block] = 0
            lengths[block] += 1
        elif line.startswith("Trace"):
            address = int(line.split("/")[1], 16)
            start, name = functions[bisect_right(starts, address) - 1]
            begun |= name == "replay_rounds"
            inside = name.startswith("wstack_") or (inside and not name.startswith(HARNESS))
            if begun and inside:
                instructions[name] += lengths[address]
                entries[name] += address == start
    return instructions, entries


def main() -> None:
    build, stretch = Path(sys.argv[1]), sys.argv[2]
    image = build / "bench/profile-m4.elf"
    with tempfile.NamedTemporaryFile("r", dir=build) as log:
        options = ["-d", "in_asm,exec,nochain", "-D", log.name]
        rounds = emulate(image, build / f"bench/validator-{stretch}.bin", *options)["rounds"]
        instructions, entries = tally(log, symbols(image))
    total, sizes = code_size.link(build / TARGETS["m4"] / "libwstack.a", code_size.WHOLE_LIFE)

    print(f"{instructions.total() / rounds:9.0f} instructions a signature, over {rounds} rounds ({stretch})")
    print(f"{'own':>9} {'calls':>7}")
    for name, spent in instructions.most_common():
        print(f"{spent / rounds:9.0f} {entries[name] / rounds:7.1f}  {name}")
    print(f"\n{total:9} bytes of code, of which {total - sum(sizes.values())} belong to no symbol")
    for name, size in sizes.items():
        print(f"{size:9}  {name}")
    report = {
        "stretch": stretch,
        "rounds": rounds,
        "instructions": {name: round(spent / rounds) for name, spent in instructions.most_common()},
        "calls": {name: round(entered / rounds, 1) for name, entered in entries.items()},
        "code_bytes": sizes,
    }
    (build / "bench/profile.json").write_text(json.dumps(report, indent=1) + "\n")


if __name__ == "__main__":
    main()
