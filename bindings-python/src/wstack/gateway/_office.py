"""The database, the marks and the master key of one open fleet, and changing lines outside the stream of packets."""

import contextlib
import functools
import threading
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from .. import Error
from . import _rows
from ._device import Device, read_lines
from ._errors import DatabaseError, GatewayError
from ._guard import Guard
from ._home import Home
from ._names import clean_name
from ._rows import LineRow
from ._schema import MOST_LINES
from ._vault import Vault

_Item = TypeVar("_Item")


class Office:
    """Hold `lock` to use it. What only reads records needs neither the marks nor the master key."""

    def __init__(self, home: Home) -> None:
        self.home, self.database, self.lock = home, home.connect(), threading.RLock()
        # Allocators keep a heap for each thread. Devices that were opened in many would be paid for many times over.
        self.thread = ThreadPoolExecutor(1, "wstack-gateway")

    @functools.cached_property
    def guard(self) -> Guard:
        return self.home.guard(self.database)

    @functools.cached_property
    def vault(self) -> Vault:
        return self.home.vault(self.database)

    def paged(self, pages: Iterator[list[_Item]]) -> Iterator[_Item]:
        """Holds the lock only while a page is read."""
        while True:
            with self.lock:
                page = next(pages, None)
            if page is None:
                return
            yield from page

    def lines_named(self, name: str) -> list[int]:
        """Oldest first: a device that was paired afresh has several."""
        rows = self.database.run("SELECT id FROM lines WHERE name = ? ORDER BY id", clean_name(name))
        if not rows:
            raise GatewayError(f"no device is named {name}: `wstack gateway list` shows them all")
        return [line for (line,) in rows]

    def locked_rows(self, lines: Iterable[int]) -> list[LineRow]:
        return list(_rows.find_lines(self.database, "id", _rows.lock_lines(self.database, lines)).values())

    @contextlib.contextmanager
    def opened(
        self, rows: Sequence[LineRow], failures: dict[str, Error | GatewayError] | None = None
    ) -> Iterator[list[Device]]:
        """Within a transaction that has locked them, opens lines, and then stores what was done to them.

        Given `failures`, a line that will not open is noted there under its name, and left out.
        """
        with contextlib.ExitStack() as stack:
            devices, stored = [], read_lines(self.database, rows)
            for row in rows:
                device = stack.enter_context(contextlib.closing(Device(row, self.database, self.vault)))
                try:
                    device.open(*stored[row.id])
                    devices.append(device)
                except (Error, GatewayError) as error:
                    if failures is None or isinstance(error, DatabaseError):
                        raise
                    failures[row.name] = error
            yield devices
            _rows.store(self.database, [device.change() for device in devices])

    def reserve_lines(self, count: int) -> range:
        """Numbers for new lines. Some may go unused."""
        with self.database.transaction():
            [(first,)] = self.database.run("SELECT next_line FROM fleet {lock}")
            if first + count > MOST_LINES:
                raise GatewayError(f"a database holds at most {MOST_LINES:,} lines: start another gateway")
            self.database.run("UPDATE fleet SET next_line = ?", first + count)
        return range(first, first + count)

    def close(self) -> None:
        with self.lock:
            if "guard" in vars(self):
                self.guard.close()
            self.database.close()
