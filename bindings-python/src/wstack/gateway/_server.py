"""Serving a fleet on its links."""

import asyncio
import functools
import logging
import time
from collections.abc import Callable, Sequence

from ..links import Link, LinkError
from ._engine import Arrival, Engine
from ._errors import DatabaseError, RestoredError
from ._fleet import Fleet, in_thread

MOST_OPEN = 1200
_SWEEP_SECONDS = 0.5
_RETRY_SECONDS = 0.25
# With this many packets in a batch more are waiting, and may be the very answers that a re-send would ask for.
_BUSY = 256


def _log(device: str | None, text: str) -> None:
    logging.getLogger("wstack.gateway").warning("%r: %s", device or "gateway", text)


class Gateway:
    """One process's share of serving a fleet. It may be killed at any moment.

    `alarm(device, text)` is told what needs an operator, with None for the whole fleet. By default it logs a warning.
    At most `max_open` devices stay in memory, and no frame is longer than `max_frame`.
    """

    def __init__(
        self,
        fleet: Fleet,
        links: Sequence[Link],
        *,
        alarm: Callable[[str | None, str], object] = _log,
        max_open: int = MOST_OPEN,
        max_frame: int = 1200,
    ) -> None:
        if not links or max_open < 1 or max_frame < 23:
            raise ValueError("a gateway needs a link, a max_open of at least 1 and a max_frame of at least 23")
        self.fleet, self.links, self._alarm = fleet, tuple(links), alarm
        self._office, self._alarms = fleet._office, list[tuple[str | None, str]]()
        with self._office.lock:
            guard, vault = self._office.guard, self._office.vault
            self._engine = Engine(guard, vault, lambda *alarm: self._alarms.append(alarm), max_open, max_frame)
            self._alarms += ((None, warning) for warning in fleet.warnings())
            try:
                guard.check()
            except RestoredError as error:
                self._note_restore(error)
        self._is_down, self._working = False, list(links)

    def _note_restore(self, error: RestoredError) -> None:
        self._engine.counts["alarms"] += 1
        self._alarms.append((None, str(error)))

    async def _receive(self, timeout: float) -> list[Arrival]:
        """Asks only now, so that whatever came during the last commit makes one batch."""
        tasks = {asyncio.ensure_future(link.receive()): link for link in self._working}
        try:
            await asyncio.wait(tasks, timeout=timeout, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
        arrivals: list[Arrival] = []
        for task, link in tasks.items():
            try:
                arrivals += [] if task.cancelled() else [(link, packet) for packet in task.result()]
            except LinkError as error:
                if len(self._working) == 1:
                    raise
                self._working.remove(link)
                self._engine.counts["alarms"] += 1
                self._alarms.append((None, f"{error}. Until then the other links are served"))
        return arrivals

    async def _step(self, arrivals: list[Arrival], resend: bool) -> None:
        try:
            answers = await in_thread(self._office, functools.partial(self._engine.step, arrivals, resend=resend))
        except RestoredError as error:
            return self._note_restore(error)
        except DatabaseError as error:
            self._engine.counts["database_errors"] += 1
            if not self._is_down:
                self._alarms.append((None, f"{error}. Nothing is lost: the devices will send again"))
            self._is_down = True
            return await asyncio.sleep(_RETRY_SECONDS)
        for link, data, peer in answers:
            if link in self._working:
                link.send(data, peer)
        if self._is_down and answers:
            self._is_down = False
            self._alarms.append((None, "the database works again"))

    async def run(self) -> None:
        """Serves until it is cancelled. It first finishes the batch in hand, and leaves the links open."""
        next_sweep = 0.0
        try:
            while True:
                self._raise_alarms()
                arrivals = await self._receive(_SWEEP_SECONDS)
                if resend := len(arrivals) < _BUSY and time.monotonic() >= next_sweep:
                    next_sweep = time.monotonic() + _SWEEP_SECONDS
                step = asyncio.ensure_future(self._step(arrivals, resend))
                try:
                    await asyncio.shield(step)
                except asyncio.CancelledError:
                    await step
                    raise
        finally:
            self._raise_alarms()
            await in_thread(self._office, self._engine.close)

    def _raise_alarms(self) -> None:
        while self._alarms:
            self._alarm(*self._alarms.pop(0))
