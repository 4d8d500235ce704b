"""Turning a batch of packets into one commit, and only then into answers."""

import collections
import contextlib
import time
import zlib
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace

from .. import DivergenceError, Error, ErrorCode, FrameError, StateError
from ..links import Link, Packet
from . import _class_a, _rows
from ._database import now
from ._device import PREFIX_LEN, Device, Stored, read_lines
from ._errors import DatabaseError, DuplicateError, GatewayError
from ._guard import Guard, new_version
from ._rows import Change, LineRow
from ._schema import ACTIVE, DIVERGED, FROZEN, RESTORED
from ._vault import Vault

# Nothing that a validator sends is longer, with a prefix and the longest tag.
MOST_UPLINK = 256
# In one batch, how many lines may be opened in vain for packets from addresses that are not their devices'.
MOST_WASTED_OPENS = 16
_READ_TOGETHER = 16
_MOST_SUSPECTS = 4096
_FIRST_WAIT, _MOST_WAIT = 1.0, 32.0
_HALTS = (ErrorCode.PEER_FROZEN, ErrorCode.PEER_FULL, ErrorCode.PEER_DIVERGED)
_DIVERGED = (
    "the device is ahead of the gateway or holds another entry, so its pairing is stopped. Either the device is"
    " dishonest or restored, or the database was restored together with its marks"
)
_REPEATING = "the database has an entry beyond its store, as after a partial restore, so its pairing is stopped"

Arrival = tuple[Link, Packet]
Answer = tuple[Link, bytes, Hashable]


def _address(packet: Packet) -> int:
    return zlib.crc32(repr(packet.peer).encode())


@dataclass(slots=True)
class _Visit:
    """One line's share of a batch."""

    row: LineRow
    arrivals: list[Arrival] = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)
    alarm: str | None = None


@dataclass(slots=True)
class _Timer:
    arrival: Arrival
    wait: float
    due: float


class Engine:
    """Keeps nothing that matters in memory, so the process can be killed at any moment. It serves one thread."""

    def __init__(
        self, guard: Guard, vault: Vault, alarm: Callable[[str, str], None], max_open: int, max_frame: int
    ) -> None:
        self.counts: collections.Counter[str] = collections.Counter()
        self._guard, self._database, self._vault, self._alarm = guard, guard.database, vault, alarm
        self._max_open, self._max_frame = max_open, max_frame
        # Each of these has the least recently used first.
        self._open: collections.OrderedDict[int, Device] = collections.OrderedDict()
        self._suspects: dict[int, None] = {}
        self._timers: dict[int, _Timer] = {}

    def step(self, arrivals: Sequence[Arrival], *, resend: bool) -> list[Answer]:
        """The answers, once all that they rest on is durable. With `resend`, also what silent devices are owed."""
        try:
            visits = self._gather(arrivals, resend)
            changes = self._serve_all(visits.values())
            stored = self._commit(changes, visits) if changes else []
        except BaseException:
            self.close()
            raise
        for line in {change.row.id for change in changes} - {change.row.id for change in stored}:
            # Another process came first, so this copy of the line has gone its own way.
            self._close(line)
            self.counts["conflicts"] += 1
        answers = []
        for change in stored:
            visit = visits[change.row.id]
            answers += visit.answers
            for *_, status in change.statuses:
                self.counts[status] += 1
            if visit.alarm is not None:
                self.counts["alarms"] += 1
                self._alarm(visit.row.name, visit.alarm)
        return answers

    def _commit(self, changes: list[Change], visits: dict[int, _Visit]) -> list[Change]:
        self.counts["commits"] += 1
        with contextlib.suppress(DuplicateError), self._guard.transaction():
            return _rows.store(self._database, changes)
        # Some line's pages have gone back without its entries. It must not keep the others from going on.
        repeating, kept = _rows.repeating_lines(self._database, changes), []
        for change in changes:
            if change.row.id in repeating:
                self._close(change.row.id)
                row = replace(change.row, state=RESTORED, is_stale=1, trouble=_REPEATING, version=new_version())
                change = Change(row, change.version)
                visits[row.id].answers, visits[row.id].alarm = [], _REPEATING
            kept.append(change)
        with self._guard.transaction():
            return _rows.store(self._database, kept)

    def _gather(self, arrivals: Sequence[Arrival], resend: bool) -> dict[int, _Visit]:
        """Finds each packet's line in one look-up, which also shows whether the copy in memory is still the newest."""
        fitting = [arrival for arrival in arrivals if len(arrival[1].data) <= MOST_UPLINK]
        self.counts["packets"] += len(arrivals)
        self.counts["bad_size"] += len(arrivals) - len(fitting)
        keys = [packet.device or packet.data[:PREFIX_LEN] for _, packet in fitting]
        found = _rows.find_lines(self._database, "prefix", {key for key in keys if isinstance(key, bytes)})
        found |= _rows.find_lines(self._database, "dev_eui", {key for key in keys if isinstance(key, str)})
        visits: dict[int, _Visit] = {}
        for key, arrival in zip(keys, fitting, strict=True):
            if (row := found.get(key)) is None:
                self.counts["unknown"] += 1
            elif row.state not in (ACTIVE, FROZEN, DIVERGED):
                self.counts["stopped"] += 1
            else:
                (visits.get(row.id) or visits.setdefault(row.id, _Visit(row))).arrivals.append(arrival)
        if resend:
            moment = time.monotonic()
            due = [line for line, timer in self._timers.items() if timer.due <= moment and line not in visits]
            rows = _rows.find_lines(self._database, "id", due[: len(self._open) // 4 + 64])
            visits |= {row.id: _Visit(row) for row in rows.values()}
        for line, visit in list(visits.items()):
            if line in self._open and self._open[line].row.version != visit.row.version:
                self._close(line)
                if not visit.arrivals:
                    del visits[line]
        return visits

    def _serve_all(self, visits: Iterable[_Visit]) -> list[Change]:
        """Opening a line costs far more than refusing a frame, so strangers get only so many opens in vain."""
        changes, known, strangers = [], [], []
        for visit in visits:
            if visit.row.id in self._open:
                changes.append(self._serve(visit))
            elif any(_address(packet) == visit.row.peer for _, packet in visit.arrivals):
                known.append(visit)
            else:
                strangers.append(visit)
        strangers.sort(key=lambda visit: all(_address(packet) in self._suspects for _, packet in visit.arrivals))
        queue, wasted = known + strangers, 0
        for start in range(0, len(queue), _READ_TOGETHER):
            if wasted >= MOST_WASTED_OPENS:
                self.counts["shed"] += sum(len(visit.arrivals) for visit in queue[start:])
                break
            group = queue[start : start + _READ_TOGETHER]
            stored = read_lines(self._database, [visit.row for visit in group])
            for number, visit in enumerate(group, start):
                changes.append(change := self._serve(visit, stored[visit.row.id]))
                wasted += change is None and number >= len(known)
                if len(self._open) > self._max_open:
                    # A change holds all that its commit needs, so even a line of this batch can go.
                    self._close(next(iter(self._open)))
        return [change for change in changes if change is not None]

    def _serve(self, visit: _Visit, stored: Stored | None = None) -> Change | None:
        """A failure stays with its own line. None means that no frame was good, and nothing has changed."""
        line, before = visit.row.id, visit.row
        try:
            if stored is not None:
                self._open[line] = device = Device(LineRow(*_rows.line_values(before)), self._database, self._vault)
                device.open(*stored)
                if visit.arrivals[0][1].room is not None:
                    _class_a.replay(device)
            device = self._open[line]
            if not (self._take_all(device, visit) if visit.arrivals else self._resend(device, visit)):
                if stored is not None:
                    self._close(line)
                return None
            self._open.move_to_end(line)
            return device.change()
        except DatabaseError:
            raise
        except Exception as error:
            self._close(line)
            is_known = isinstance(error, Error | GatewayError)
            trouble = str(error) if is_known else f"its rows in the database may be damaged: {error!r}"
            if before.trouble == trouble:
                return None
            visit.answers, visit.alarm = [], trouble
            return Change(replace(before, trouble=trouble, version=new_version()), before.version)

    def _take_all(self, device: Device, visit: _Visit) -> bool:
        good = [arrival for arrival in visit.arrivals if self._take(device, visit, arrival[1])]
        if good:
            device.row.heard = now()
            self._answer(device, visit, good[-1], _FIRST_WAIT)
            if device.has_changed():
                device.row.peer = _address(good[-1][1])
        return bool(good)

    def _take(self, device: Device, visit: _Visit, packet: Packet) -> bool:
        """Whether the frame's tag was right."""
        row, frame = device.row, packet.data if packet.device else packet.data[PREFIX_LEN:]
        if packet.device and not frame:
            # An empty uplink only opens a window.
            return True
        try:
            device.take(frame)
        except FrameError as error:
            if error.code not in _HALTS:
                self.counts["bad_tag" if error.code is ErrorCode.FRAME_TAG else "bad_frame"] += 1
                self._suspects[_address(packet)] = None
                if len(self._suspects) > _MOST_SUSPECTS:
                    del self._suspects[next(iter(self._suspects))]
                return False
            row.trouble = str(error)
        except StateError as error:
            row.trouble = str(error) if error.code is ErrorCode.PAIRING_FULL else row.trouble
        except DivergenceError:
            device.set_frozen(True)
            row.state, row.trouble, visit.alarm = DIVERGED, _DIVERGED, _DIVERGED
        else:
            if packet.room is not None:
                _class_a.remember(row, frame)
        return True

    def _resend(self, device: Device, visit: _Visit) -> bool:
        timer = self._timers.pop(device.row.id)
        if device.row.state != ACTIVE:
            return False
        device.line.resend()
        self._answer(device, visit, timer.arrival, 2 * timer.wait)
        return True

    def _answer(self, device: Device, visit: _Visit, arrival: Arrival, wait: float) -> None:
        (link, packet), line, row = arrival, device.line, device.row
        self._timers.pop(row.id, None)
        if packet.room is None:
            visit.answers = [(link, each, packet.peer) for each in line.packets(self._max_frame)]
            if wait <= _MOST_WAIT and (visit.answers or line.info().awaits_peer):
                self._timers[row.id] = _Timer(arrival, wait, time.monotonic() + max(wait, link.interval))
        elif (frame := _class_a.answer(device, min(packet.room, self._max_frame))) is not None:
            visit.answers = [(link, frame, packet.peer)]

    def _close(self, line: int) -> None:
        self._timers.pop(line, None)
        if (device := self._open.pop(line, None)) is not None:
            device.close()

    def close(self) -> None:
        for line in list(self._open):
            self._close(line)
