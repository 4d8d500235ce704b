"""The pusher for a folder of many parties' folders, on one link."""

import argparse
import contextlib
import os
import resource
import signal
import time
from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import Error, FrameError, Outcome, PairingId, Status
from .folder import MARKER, PREFIX_LEN, Folder, FolderBusyError, pairing_paths, read_prefix, read_role
from .links import Link, open_link
from .output import CommandError, complain, explain, show_outcome
from .sides import PusherSide

_SWEEP_INTERVAL = 0.1
_MOST_SWEEP_DELAY = 1.0
_RESCAN_INTERVAL = 1.0
_MOST_WAIT = 5.0
# Seconds for which a folder that failed is left alone, and for which a silent device is still re-sent to.
_REST = 2.0
_PATIENCE = 60.0
# A folder's lock, its store, and during a renewal a second store.
_FILES_PER_FOLDER = 3
_SPARE_FILES = 16
_FAILURES = (CommandError, Error, OSError, ValueError)


@dataclass(eq=False)
class Device:
    """What is remembered of a folder, open or not."""

    path: Path
    peer: Any = None
    heard: float = 0
    sent: float = 0
    wait: float = 0
    """Before a re-send. It grows with each and shrinks with each outcome, so re-sends cannot swamp a busy link."""
    rests_until: float = 0
    complaint: str = ""


class Server:
    """Keeps nothing that matters in memory, so it can be killed at any moment."""

    def __init__(self, link: Link, options: argparse.Namespace) -> None:
        self._link, self._options = link, options
        self._devices: dict[str, Device] = {}
        self._by_prefix: dict[bytes, Device] = {}
        # Least recently heard first.
        self._open: OrderedDict[Device, PusherSide] = OrderedDict()
        # Folders handed to another command, which may leave something to send.
        self._lent: set[Device] = set()
        self._outcomes: list[tuple[Device, PairingId | None, Outcome]] = []
        self._next_scan = 0.0

    def scan(self) -> int:
        """Finds the pushers' folders, and returns how many there are."""
        start, self._by_prefix = time.monotonic(), {}
        names = sorted(name for name in os.listdir(self._options.folder) if self._is_party(name))
        for name in names:
            device = self._devices.setdefault(name, Device(self._options.folder / name))
            try:
                if read_role(device.path) != "pusher":
                    continue
                for pairing in pairing_paths(device.path)[-2:]:
                    first = self._by_prefix.setdefault(read_prefix(pairing), device)
                    if first is not device:
                        # Either could be the stale copy, so neither may sign.
                        first.rests_until = device.rests_until = float("inf")
                        self._close(first)
                        self._close(device)
                        raise CommandError(f"it is a copy of {first.path.name}: remove the copy and restart")
            except _FAILURES as error:
                self._complain(device, error)
        # However many folders there are, packets for none of them can take only a tenth of the time.
        self._next_scan = start + max(_RESCAN_INTERVAL, 10 * (time.monotonic() - start))
        return len(set(self._by_prefix.values()))

    def _is_party(self, name: str) -> bool:
        return os.path.exists(self._options.folder / name / MARKER)

    def run(self) -> None:
        next_sweep = 0.0
        while True:
            received = self._link.receive(next_sweep - time.monotonic())
            if received is not None:
                self._take(*received)
            # Waiting packets come first: they may be the very answers that a sweep would ask for again.
            behind = received is not None
            if time.monotonic() >= next_sweep + _MOST_SWEEP_DELAY * behind:
                start = time.process_time()
                self._sweep(least_wait=_MOST_WAIT * behind)
                next_sweep = time.monotonic() + max(_SWEEP_INTERVAL, 10 * (time.process_time() - start))

    def _take(self, packet: bytes, peer: Any) -> None:
        prefix, now = packet[:PREFIX_LEN], time.monotonic()
        if prefix not in self._by_prefix and now >= self._next_scan:
            self.scan()
        device = self._by_prefix.get(prefix)
        if device is not None and now >= device.rests_until:
            with self._serving(device) as packets:
                side = self._side(device)
                if side.take(packet) is not None:
                    device.peer, device.heard = peer, now
                    self._open.move_to_end(device)
                    packets += side.packets(self._options.max_frame)

    def _sweep(self, least_wait: float) -> None:
        """Lends folders that other commands want, takes them back, and re-sends to silent devices."""
        now, interval = time.monotonic(), self._link.interval
        for device in list(self._lent):
            with self._serving(device) as packets:
                self._lent.discard(device)
                if now >= device.rests_until:
                    packets += self._side(device).packets(self._options.max_frame)
                    device.heard = now
        for device, side in list(self._open.items()):
            with self._serving(device) as packets:
                if side.folder.is_wanted():
                    self._close(device)
                    self._lent.add(device)
                elif now - device.heard < _PATIENCE and now - device.sent >= max(device.wait, interval, least_wait):
                    device.sent = now
                    side.resend()
                    packets += side.packets(self._options.max_frame)
                    if packets:
                        device.wait = min(2 * max(device.wait, interval), _MOST_WAIT)

    @contextlib.contextmanager
    def _serving(self, device: Device) -> Iterator[list[bytes]]:
        """Keeps a failure to its own folder, then sends the packets that were gathered and prints the outcomes."""
        packets: list[bytes] = []
        try:
            yield packets
        except FolderBusyError:
            self._lent.add(device)
        except FrameError as error:
            self._complain(device, error)
        except _FAILURES as error:
            self._complain(device, error)
            self._close(device)
            device.rests_until = time.monotonic() + _REST
        for packet in packets:
            self._link.send(packet, device.peer)
            device.sent = time.monotonic()
        while self._outcomes:
            device, pairing_id, outcome = self._outcomes.pop(0)
            device.complaint, device.wait = "", device.wait * 0.75
            if outcome.status is not Status.PENDING:
                show_outcome(self._options.json, pairing_id, outcome, folder=device.path.name)

    def _side(self, device: Device) -> PusherSide:
        if device not in self._open:
            if len(self._open) >= self._options.max_open:
                self._close(next(iter(self._open)))
            folder = Folder(device.path, wait=False)
            self._open[device] = PusherSide(folder, lambda id, outcome: self._outcomes.append((device, id, outcome)))
            folder.move_on()
            if folder.successor is not None:
                self._by_prefix.setdefault(folder.successor.prefix, device)
        return self._open[device]

    def _close(self, device: Device) -> None:
        if (side := self._open.pop(device, None)) is not None:
            side.folder.close()

    def _complain(self, device: Device, error: Exception) -> None:
        """Once, until the folder works again. Anyone can send bad frames, so all of those count as one complaint."""
        complaint = "frame" if isinstance(error, FrameError) else str(error)
        if complaint != device.complaint:
            device.complaint = complaint
            complain(f"{device.path.name}: {explain(error)}")

    def close(self) -> None:
        for device in list(self._open):
            self._close(device)


def _allow_files(max_open: int) -> None:
    needed = _FILES_PER_FOLDER * max_open + _SPARE_FILES
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= hard < needed:
        most = (hard - _SPARE_FILES) // _FILES_PER_FOLDER
        raise CommandError(f"this process may open only {hard} files: give --max-open {most}, or raise the limit")
    if 0 <= soft < needed:
        resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))


def serve(options: argparse.Namespace) -> None:
    if (options.folder / MARKER).exists():
        raise CommandError(f"{options.folder} is one party's folder: serve the folder that holds it")
    _allow_files(options.max_open)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        contextlib.closing(open_link(options, "pusher")) as link,
        contextlib.closing(Server(link, options)) as server,
        contextlib.suppress(KeyboardInterrupt),
    ):
        complain(f"serving {server.scan()} pushers on {link.name}")
        server.run()
