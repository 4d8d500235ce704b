"""Running one folder against its peer until a job is done."""

import argparse
import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any

from .. import Digest, FrameError, Outcome, PairingId, Stage, Status, Waiting
from .folder import Folder
from .inputs import document_of
from .links import Link, open_link
from .output import CommandError, progress_bar, show_outcome
from .sides import PusherSide, Side, ValidatorSide

# Intervals for which a validator stays to repeat its last acknowledgement, in case that was lost.
_LINGER = 4


class SilenceError(CommandError):
    """The peer made no progress within the timeout."""


class Conversation:
    """Prints each outcome as it is settled, under its name in `paths` if it has one."""

    def __init__(
        self, folder: Folder, link: Link, options: argparse.Namespace, bar: Callable[[int, int], None]
    ) -> None:
        self.side: Side = (PusherSide if folder.role == "pusher" else ValidatorSide)(folder, self._record)
        self.paths: dict[Digest | None, str] = {}
        self.outcomes: list[Outcome] = []
        self._link, self._options, self._bar = link, options, bar
        # Bytes both ways: while a pusher key is crossing, nearly all of them are that key.
        self._carried = 0
        self._peer: Any = None
        self._trouble = "Check that it is running there, and that the fingerprint and the link key are the pusher's"
        self._sent = self._progressed = time.monotonic()

    def _record(self, pairing_id: PairingId | None, outcome: Outcome) -> None:
        self._progressed = time.monotonic()
        self._carried = 0
        self._bar(0, 0)
        self.outcomes.append(outcome)
        if outcome.status is not Status.PENDING:
            show_outcome(self._options.json, pairing_id, outcome, self.paths.get(document_of(outcome)))

    def until(self, done: Callable[[], bool]) -> None:
        """Returns as soon as `done` holds, before sending what that made due."""
        while not done():
            now = time.monotonic()
            if now - self._progressed > self._options.timeout:
                raise SilenceError(
                    f"no answer from the peer on {self._link.name} in {self._options.timeout} s. {self._trouble}."
                    " Nothing is lost: run the command again to carry on"
                )
            if now - self._sent >= self._link.interval:
                self._sent = now
                self.side.resend()
            self._send()
            self._receive(self._sent + self._link.interval)

    def next_outcome(self) -> Outcome:
        self.until(lambda: bool(self.outcomes))
        return self.outcomes.pop(0)

    def _send(self) -> None:
        for packet in self.side.packets(self._options.max_frame):
            self._link.send(packet, self._peer)
            self._sent = time.monotonic()
            self._carried += len(packet)

    def _receive(self, deadline: float) -> None:
        received = self._link.receive(deadline - time.monotonic())
        if received is None:
            return
        try:
            pairing = self.side.take(received[0])
        except FrameError as error:
            self._trouble = f"A frame was refused: {error}"
            return
        if pairing is None:
            self._trouble = "Packets came for another pairing: check the fingerprint"
            return
        self._peer, self._trouble = received[1], "It was heard, so check that it is running the matching command"
        info = pairing.party.info()
        self._carried += len(received[0])
        if info.waiting is not Waiting.NOTHING:
            self._progressed = time.monotonic()
        if info.stage is Stage.PAIRING:
            key_len = info.params.plan().pusher_key
            self._bar(min(self._carried, key_len - 1), key_len)

    def finish(self) -> None:
        if isinstance(side := self.side, ValidatorSide):
            side.finished, self._sent = True, time.monotonic()
            deadline = self._sent + self._options.timeout
            while not side.peer_moved_on:
                self._send()
                end = min(self._sent + _LINGER * self._link.interval, deadline)
                if time.monotonic() >= end:
                    return
                self._receive(end)


@contextlib.contextmanager
def converse(folder: Folder, options: argparse.Namespace) -> Iterator[Conversation]:
    if folder.current.party.info().frozen:
        raise CommandError(f"{folder.path} is frozen for a dispute: run `wstack unfreeze` after the ruling")
    with contextlib.closing(open_link(options, folder.role)) as link, progress_bar("Pairing") as bar:
        conversation = Conversation(folder, link, options, bar)
        yield conversation
        conversation.finish()
