"""The tables of what was counted under QEMU."""

import re
from collections import Counter
from collections.abc import Callable

from figures import LISTED, Cell, function, number, size, table, without_type_arguments
from tools import Json

CORES = ("m4", "m0")
PARTIES = [(core, role) for role in ("validator", "pusher") for core in CORES]

# A symbol belongs to the first of these that matches its name.
AREAS = {
    "SHA-256, SHA-512 and HMAC": r"wstack::hash::(?!checksum)",
    "storage and its checksums": r"wstack::(storage|hash::checksum)",
    "frames": r"wstack::frames|::exchange::",
    "the C API, and what is inlined there": r"wstack_|wstack::ffi",
    "the round, pairing and evidence": r"wstack::",
    "memory functions and the compiler's support": r"",
}


def scenes(device: Json) -> str:
    labels = {
        "light": "light set, awake",
        "light_wake": "light set, waking",
        "light_register_wake": "light set, waking with a register",
        "default": "default set, awake",
        "default_wake": "default set, waking",
        "default_register_wake": "default set, waking with a register",
    }
    columns = {
        "mean_instructions": "instructions",
        "programmed_bytes": "bytes programmed",
        "programs": "`program` calls",
        "erased_bytes": "bytes erased",
        "read_bytes": "bytes read",
        "down_bytes": "bytes received",
        "up_bytes": "bytes sent",
        "ram_bytes": "RAM, bytes",
    }
    rows = ([label, *(device["scenes"][scene][key] for key in columns)] for scene, label in labels.items())
    return table(["one signature", *columns.values()], rows)


def parties(device: Json) -> str:
    def row(label: str, pick: Callable[[Json], Cell]) -> list[Cell]:
        return [label, *(pick(device[core][role]) for core, role in PARTIES)]

    def stretch(name: str) -> Callable[[Json], Cell]:
        return lambda party: party["stretches"].get(name, {}).get("mean_instructions", "")

    def opening(name: str) -> Callable[[Json], Cell]:
        return lambda party: party["open_instructions"].get(name, "")

    rows = [
        row("instructions a signature, mean", lambda party: party["mean_instructions"]),
        row("in the early stretch", stretch("early")),
        row("in the deep stretch", stretch("deep")),
        row("instructions a signature, worst", lambda party: party["worst_instructions"]),
        row("instructions to open at depth 2", opening("early")),
        row("instructions to open at depth 699,000", opening("deep")),
        row("instructions to open near depth 2^20", opening("last")),
        row("handle, bytes", lambda party: party["handle_bytes"]),
        row("frame buffer, bytes", lambda party: party["frame_bytes"]),
        row("stack, bytes", lambda party: party["stack_bytes"]),
        row("flash programmed a signature, bytes", lambda party: party["programmed_bytes_per_round"]),
        row("wraps of the ring in each stretch", lambda party: party["ring_wraps"]),
    ]
    return table(["", *(f"{role}, {core.upper()}" for core, role in PARTIES)], rows)


def p256(device: Json) -> str:
    ours = device["m4"]["validator"]["mean_instructions"]
    counts = {verb: device["p256"][f"{verb}_instructions"] for verb in ("sign", "verify")}
    rows = ([f"ECDSA P-256 {verb}", count, count / ours] for verb, count in counts.items())
    return table([f"on the M4, QEMU {device['qemu']}", "instructions", "in RWS signatures on the validator"], rows)


def code(device: Json) -> str:
    labels = {
        "validator_signing": "validator: signing alone",
        "validator": "validator: a whole life",
        "validator_every_call": "validator: every call",
        "pusher_every_call": "pusher: every call",
        "library": "the whole library",
    }
    rows = ([label, *(device[core]["code_bytes"][key] for core in CORES)] for key, label in labels.items())
    sensor = ["validator: a whole life, from the sensor archive", device["sensor_code_bytes"], ""]
    return table(["calls linked", *(f"{core.upper()}, bytes" for core in CORES)], [sensor, *rows])


def line(device: Json) -> str:
    measured = device["line"]
    parts = {
        "handles": "the two stores' memory",
        "line": "the line's memory",
        "configs": "the configs and secrets that it reads",
        "frame": "a buffer for the longest frame",
    }
    rows: list[list[Cell]] = [[label, measured[f"{label.lower()}_bytes"]] for label in ("code", "stack", "RAM")]
    rows += ([f"of which {label}", measured["ram_bytes_by_part"][part]] for part, label in parts.items())
    return table(["a validator's line on the M4", "bytes"], rows)


def _by_area(amounts: dict[str, int]) -> Counter[str]:
    totals: Counter[str] = Counter()
    for name, amount in amounts.items():
        path = without_type_arguments(name)
        totals[next(area for area, pattern in AREAS.items() if re.search(pattern, path))] += amount
    return totals


def areas(profile: Json) -> str:
    own = {name: count for name, count in profile["instructions"].items() if not name.startswith("flash_")}
    instructions, sizes = _by_area(own), _by_area(profile["code_bytes"])
    callbacks = sum(profile["instructions"].values()) - instructions.total()
    rows: list[list[Cell]] = [[area, instructions[area], sizes[area]] for area in AREAS]
    return table(["area", "instructions", "code, bytes"], [*rows, ["the flash callbacks, less copying", callbacks, ""]])


def functions(profile: Json) -> str:
    costliest = list(profile["instructions"].items())[:LISTED]
    rows = ([function(name), count, profile["calls"][name]] for name, count in costliest)
    return table(["function", "own instructions", "calls"], rows)


def parts(torture: Json) -> str:
    def cells(life: Json) -> list[Cell]:
        if "needs_bytes" in life:
            return [f"refused: needs {size(life['needs_bytes'])}", ""]
        return [size(life["ring_bytes"]), " / ".join(number(float(f"{life[key]:.2g}")) for key in ("awake", "waking"))]

    rows = (
        [row["part"], size(row["bytes"]), row["endurance"], *cells(row["light"]), *cells(row["default"])]
        for row in torture["parts"]
    )
    lives = (f"{name} set: {what}" for name in ("light", "default") for what in ("ring", "signatures"))
    return table(["part", "partition", "rated erases", *lives], rows)
