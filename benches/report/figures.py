"""Figures and tables as text that reads well in a terminal and on a page."""

import re
from collections.abc import Iterable, Sequence

Cell = str | float

# How many functions a profile shows.
LISTED = 12


def number(value: float) -> str:
    """Whole from 100 up, and three significant digits below."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def duration(seconds: float) -> str:
    for unit, scale in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= scale:
            return f"{number(seconds / scale)} {unit}"
    return f"{number(seconds * 1e9)} ns"


def size(count: int) -> str:
    for unit, scale in (("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10)):
        if count >= scale:
            return f"{number(count / scale)} {unit}"
    return f"{count} B"


def without_type_arguments(symbol: str) -> str:
    """They name other modules than the one that the code is in."""
    kept, depth = "", 0
    for place, letter in enumerate(symbol):
        opens = letter == "<" and bool(re.search(r"[\w:]$", kept)) and not symbol.startswith("<impl ", place)
        if depth or opens:
            depth += (letter == "<") - (letter == ">")
        else:
            kept += letter
    return kept


def function(symbol: str) -> str:
    """The last two parts of a Rust path."""
    names = re.findall(r"[\w.]+", without_type_arguments(symbol))
    return f"`{'::'.join(names[-2:])}`"


def table(head: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """The first column names the row, and the others are aligned to the right."""
    lines = [list(head), *([cell if isinstance(cell, str) else number(cell) for cell in row] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    padded = ([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in padded)
