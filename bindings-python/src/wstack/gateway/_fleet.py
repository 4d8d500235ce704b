"""A fleet of devices in a database."""

import asyncio
import contextlib
import dataclasses
import datetime
from collections.abc import AsyncGenerator, Callable, Iterator, Mapping
from pathlib import Path
from typing import TypeVar

from .. import Digest, Error, PairingId, Params
from .._files import StrPath
from . import _dispute, _home, _listing, _provision, _records, _rows
from ._database import from_datetime
from ._errors import DatabaseError, GatewayError
from ._guard import new_version
from ._home import Home
from ._listing import DeviceStatus
from ._names import clean_name
from ._office import Office
from ._provision import Provisioned
from ._records import Outbox, Record, RecordStatus
from ._schema import ACTIVE, RETIRED

STUCK_SECONDS = 900
_POLL_SECONDS = 0.2
_Result = TypeVar("_Result")


def _path(path: StrPath | None) -> Path | None:
    return None if path is None else Path(path)


async def in_thread(office: Office, work: Callable[[], _Result]) -> _Result:
    """Work that has begun is finished before a cancellation takes effect."""

    def locked() -> _Result:
        with office.lock:
            return work()

    task = asyncio.get_running_loop().run_in_executor(office.thread, locked)
    try:
        return await asyncio.shield(task)
    except asyncio.CancelledError:
        await asyncio.gather(task, return_exceptions=True)
        raise


class Fleet:
    """The gateway's side of many devices' pairings. Any number of processes may have the same fleet open."""

    def __init__(self, folder: StrPath) -> None:
        """Opens the fleet that a gateway's folder names."""
        self._office = Office(Home.read(Path(folder)))

    @classmethod
    def create(
        cls,
        folder: StrPath,
        *,
        database: str | None = None,
        master_key: StrPath | None = None,
        marks: StrPath | None = None,
    ) -> "Fleet":
        """Starts a fleet, in the folder's own SQLite file unless `database` is another path or a PostgreSQL URL.

        `master_key` is a file, made if it is missing. `marks` is a folder that must never be restored from a backup.
        """
        home = _home.create(Path(folder), database, _path(master_key), _path(marks), may_join=False)
        _home.finish(home, is_restored=False)
        return cls(folder)

    @classmethod
    def join(
        cls,
        folder: StrPath,
        *,
        restored: bool,
        database: str | None = None,
        master_key: StrPath | None = None,
        marks: StrPath | None = None,
    ) -> "Fleet":
        """Sets up another machine for a fleet, or a folder whose marks were lost.

        With no marks to go by, only you can say whether the database may have been `restored`. If so, every device
        that it holds is stopped.
        """
        if not (Path(folder) / _home.SETTINGS).exists():
            home = _home.create(Path(folder), database, _path(master_key), _path(marks), may_join=True)
        elif (database, master_key, marks) != (None, None, None):
            raise GatewayError(f"{folder} has its settings already: change them in its {_home.SETTINGS}")
        else:
            home = Home.read(Path(folder))
        _home.finish(home, is_restored=restored)
        return cls(folder)

    def warnings(self) -> list[str]:
        """The database's settings by which it could lose a commit."""
        with self._office.lock:
            return self._office.database.warnings()

    def provision(
        self, devices: Mapping[str, str | None], params: Params, *, tag_len: int = 8, again: bool = False
    ) -> Iterator[Provisioned]:
        """Makes a pusher for each name, with its DevEUI if it is on LoRaWAN, as the result is iterated.

        A device that is waiting for its key gets the same bundle again, and one that is paired gets none. With `again`,
        one that is diverged, restored or retired gets a new line.
        """
        return self._office.paged(_provision.provision(self._office, devices, params, tag_len, again))

    def bind(self, keys: Mapping[str, bytes]) -> Iterator[tuple[str, PairingId | Error | GatewayError]]:
        """Pairs devices with the validator keys that the factory gave back, as the result is iterated.

        Gives each name with its pairing id, or with the reason why it was not bound.
        """
        return self._office.paged(_provision.bind(self._office, keys))

    def confirm(self, name: str, pairing_id: PairingId | str) -> bool | None:
        """Has the gateway pair a device that asks with this id, which must come from its owner by another route.

        Returns whether the device last asked with that id, or None if it has not asked yet.
        """
        with self._office.lock:
            return _provision.confirm(self._office, name, PairingId(pairing_id))

    def push(self, name: str, digest: Digest) -> int:
        """Signs (BWS) or proposes (MAWS) a document, and returns its depth. It goes when the device is next heard."""
        with self._office.lock, self._office.guard.transaction():
            rows = self._office.locked_rows(self._office.lines_named(name)[-1:])
            if rows[0].state != ACTIVE:
                raise GatewayError(f"{name} is {rows[0].state}, so it signs nothing")
            with self._office.opened(rows) as [device]:
                return device.line.current.push(digest)

    def devices(self, name: str | None = None, *, stuck_after: float = STUCK_SECONDS) -> Iterator[DeviceStatus]:
        """Every device by name, or the one named. One is stuck once a push has waited `stuck_after` seconds."""
        with self._office.lock:
            self._office.guard.check()
            if name is not None:
                self._office.lines_named(name := clean_name(name))
        return self._office.paged(_listing.devices(self._office.database, stuck_after, name))

    def records(
        self,
        device: str | None = None,
        *,
        since: datetime.datetime | None = None,
        until: datetime.datetime | None = None,
        digest: Digest | None = None,
        status: RecordStatus | None = None,
    ) -> Iterator[Record]:
        """The records that fit all that is given, oldest first. `until` itself is left out."""
        times = range(from_datetime(since) if since else 0, from_datetime(until) if until else 1 << 62)
        with self._office.lock:
            lines: list[int | None] = [None] if device is None else [*self._office.lines_named(device)]
        found = (_records.find(self._office.database, line, times, digest and bytes(digest), status) for line in lines)
        return (record for pages in found for record in self._office.paged(pages))

    async def batches(self, consumer: str = "default") -> AsyncGenerator[list[Record], None]:
        """Hands on each record at least once, for ever, and waits through a database failure.

        A batch counts as delivered when the next is asked for. Each consumer name has a queue of its own, which starts
        with every record so far; processes that use one name share its records. A reading whose acknowledgement is
        late comes first as `unproved`, and again with the same id when that is in.
        """
        async with contextlib.aclosing(self._batches(consumer)) as batches:
            async for batch, finished in batches:
                yield batch
                finished[0] = len(batch)

    async def readings(self, consumer: str = "default") -> AsyncGenerator[Record, None]:
        """The same, one record at a time."""
        async with contextlib.aclosing(self._batches(consumer)) as batches:
            async for batch, finished in batches:
                for record in batch:
                    yield record
                    finished[0] += 1

    async def _batches(self, consumer: str) -> AsyncGenerator[tuple[list[Record], list[int]], None]:
        """The caller counts, in the list that comes with a batch, the records that it has finished."""
        outbox, finished = Outbox(self._office.database, clean_name(consumer, "consumer's name")), [0]

        def take() -> list[Record]:
            batch, finished[0] = outbox.take(), 0
            return batch

        try:
            while True:
                try:
                    batch = await in_thread(self._office, take)
                except DatabaseError:
                    batch = []
                if batch:
                    yield batch, finished
                if len(batch) < _records.MOST_TAKEN:
                    await asyncio.sleep(_POLL_SECONDS)
        finally:
            with contextlib.suppress(DatabaseError):
                await in_thread(self._office, lambda: outbox.give_back(finished[0]))

    def forget(self, consumer: str) -> None:
        """Drops a consumer's queue, which would otherwise grow for ever. The records themselves stay."""
        with self._office.lock:
            if not _records.forget(self._office.database, clean_name(consumer, "consumer's name")):
                raise GatewayError(f"no consumer is named {consumer}")

    def dispute(self, name: str, folder: StrPath, *, read_only: bool = False) -> bool:
        """Freezes a device, and writes a new folder with the receipts, accounts and readings of its whole line.

        Returns False if some receipts are missing for damage, or are only copies since they may be out of date. With
        `read_only` it writes nothing to the database, and you must see to it that nothing serves the device.
        """
        with self._office.lock:
            return _dispute.dispute(self._office, name, Path(folder), read_only)

    def unfreeze(self, name: str) -> None:
        """Lets a device sign again. Wait for the ruling: further rounds undermine the receipts."""
        with self._office.lock:
            if (state := _dispute.set_frozen(self._office, name, False)[-1].state) != ACTIVE:
                raise GatewayError(f"{name} is {state}, and signs again only once it is paired afresh")

    def retire(self, name: str) -> None:
        """Stops a device for good. Its records and receipts are kept, and its DevEUI is free again."""
        with self._office.lock, self._office.guard.transaction():
            [row] = self._office.locked_rows(self._office.lines_named(name)[-1:])
            retired = dataclasses.replace(row, state=RETIRED, version=new_version())
            _rows.store(self._office.database, [_rows.Change(retired, row.version)])

    def close(self) -> None:
        self._office.close()

    def __enter__(self) -> "Fleet":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
