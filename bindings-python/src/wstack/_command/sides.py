"""A folder's end of a link: which pairing takes each packet, and the steps of pairing and renewal."""

import abc
import contextlib
from collections.abc import Callable

from .. import (
    Acknowledged,
    ErrorCode,
    Kind,
    LogFullError,
    Offered,
    Outcome,
    PairingId,
    PairingRequested,
    PeerTimeoutError,
    Stage,
    StateError,
    Status,
    Validated,
    Verdict,
    Waiting,
)
from .folder import PREFIX_LEN, Folder, Pairing
from .output import CommandError

Report = Callable[[PairingId | None, Outcome], None]


class Side(abc.ABC):
    """Does no I/O on the link. `report` is told of each outcome, once it is stored."""

    def __init__(self, folder: Folder, report: Report) -> None:
        self.folder = folder
        self._report = report

    def take(self, packet: bytes) -> Pairing | None:
        """Returns the pairing that the packet was for, if any. Raises `FrameError` for a bad frame."""
        for pairing in self._pairings():
            if pairing.prefix == packet[:PREFIX_LEN]:
                try:
                    self._take_frame(pairing, packet[PREFIX_LEN:])
                except StateError as error:
                    # A late frame for a pairing that has been renewed since.
                    if error.code is not ErrorCode.CLOSED:
                        raise
                return pairing
        return None

    def packets(self, max_frame: int) -> list[bytes]:
        """What is due to the peer."""
        return [pairing.prefix + frame for pairing in self._pairings() for frame in pairing.party.frames(max_frame)]

    def resend(self) -> None:
        """The caller decides when to give up."""
        for pairing in (self.folder.current, self.folder.successor):
            with contextlib.suppress(PeerTimeoutError):
                if pairing is not None:
                    pairing.party.resend()

    def is_ready(self) -> bool:
        """Whether the current pairing can start a document."""
        info = self.folder.current.party.info()
        return info.depth > 0 and info.waiting is Waiting.NOTHING

    def _pairings(self) -> list[Pairing]:
        return [pairing for pairing in (self.folder.current, self.folder.successor) if pairing is not None]

    def _settle(self, pairing: Pairing, outcome: Outcome) -> None:
        pairing_id = pairing.party.info().pairing_id
        if outcome.kind is Kind.RENEWAL and outcome.status is Status.APPROVED:
            self.folder.move_on()
        elif outcome.kind is Kind.RENEWAL and outcome.status is not Status.PENDING:
            self.folder.abandon_successor()
        self._report(pairing_id, outcome)

    @abc.abstractmethod
    def _take_frame(self, pairing: Pairing, frame: bytes) -> None: ...


class PusherSide(Side):
    """Carries out a renewal whenever the folder holds a successor."""

    _offer_due = True

    def _take_frame(self, pairing: Pairing, frame: bytes) -> None:
        match pairing.pusher.receive(frame):
            case PairingRequested(validator_key):
                # Every folder has a link key, so only its other holder can have sent this.
                pairing.pusher.pair(validator_key)
            case Acknowledged(outcome):
                self._offer_due = True
                self._settle(pairing, outcome)

    def packets(self, max_frame: int) -> list[bytes]:
        # Before the frames are drawn, so that a renewal goes ahead of a waiting commitment.
        if (successor := self.folder.successor) is not None:
            info, pusher = successor.pusher.info(), self.folder.current.pusher
            if info.stage is Stage.PAIRING and self._offer_due:
                pusher.offer(successor.pusher)
                self._offer_due = False
            elif info.depth > 0 and self.is_ready():
                pusher.renew(successor.pusher)
        return super().packets(max_frame)

    def resend(self) -> None:
        self._offer_due = True
        super().resend()


def _refuse_document(event: Validated) -> Verdict | None:
    commands = "`wstack approve` or `wstack reject`" if event.needs_verdict else "`wstack receive`"
    raise CommandError(f"the pusher has a document waiting at depth {event.depth}: run {commands} first")


class ValidatorSide(Side):
    """Approves a renewal only if it names the folder's own successor."""

    def __init__(self, folder: Folder, report: Report) -> None:
        super().__init__(folder, report)
        self.decide: Callable[[Validated], Verdict | None] = _refuse_document
        self.takes_offers = False
        # Once finished it repeats old answers, and gives no new ones.
        self.finished = False
        self.peer_moved_on = False
        self._greeting: list[bytes] = []
        self._greet = False

    def _pairings(self) -> list[Pairing]:
        # The pusher may still lack the last acknowledgement of the pairing before.
        previous = self.folder.previous
        return ([previous] if previous is not None else []) + super()._pairings()

    def _take_frame(self, pairing: Pairing, frame: bytes) -> None:
        event = pairing.validator.validate(frame)
        if isinstance(event, Validated) and self.finished:
            self.peer_moved_on = True
        elif isinstance(event, Validated):
            try:
                outcome = self._acknowledge(pairing, event)
            except LogFullError:
                pairing.archive()
                outcome = self._acknowledge(pairing, event)
            self._settle(pairing, outcome)
        elif isinstance(event, Offered) and self.takes_offers and not self.finished and pairing is self.folder.current:
            self._take_offer(event)

    def _acknowledge(self, pairing: Pairing, event: Validated) -> Outcome:
        validator, successor = pairing.validator, self.folder.successor
        if event.kind is not Kind.RENEWAL:
            return validator.acknowledge(self.decide(event) if event.kind is Kind.DOCUMENT else None)
        if successor is not None and successor.validator.info().pairing_id == PairingId(bytes(event.digest)):
            return validator.renew(successor.validator)
        return validator.acknowledge(Verdict.REJECT)

    def _take_offer(self, offer: Offered) -> None:
        info = self.folder.current.party.info()
        if any(offer.fingerprint.startswith(pairing.prefix) for pairing in self.folder.pairings):
            return
        if info.pending is not None and info.pending.kind is Kind.RENEWAL:
            return
        if offer.params.protocol is not info.params.protocol:
            raise CommandError(f"the pusher offers {offer.params.protocol.name}: for that, create a new pair")
        self.folder.abandon_successor()
        self.folder.add(offer.params, offer.fingerprint)

    def packets(self, max_frame: int) -> list[bytes]:
        # An idle validator has nothing to re-send, but a pusher cannot reach it before hearing from it.
        packets = super().packets(max_frame) or (self._greeting if self._greet else [])
        ours = [packet for packet in packets if packet.startswith(self.folder.current.prefix)]
        self._greeting, self._greet = ours[-1:] or self._greeting, False
        return packets

    def resend(self) -> None:
        self._greet = True
        super().resend()
