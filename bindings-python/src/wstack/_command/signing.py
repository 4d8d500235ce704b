"""The commands that talk to the peer: pair, sign, receive, approve, reject and renew."""

import argparse
import time
from dataclasses import replace

from .. import Digest, Kind, Outcome, Params, Protocol, Pusher, Stage, Status, Validated, Verdict, Waiting
from .conversation import Conversation, SilenceError, converse
from .folder import Folder, opened
from .inputs import document_of, read_documents
from .links import has_link
from .output import CommandError, complain, hex_or_none, show, show_outcome
from .sides import ValidatorSide

_COMMANDS = {
    Protocol.BWS: {"pusher": ["sign"], "validator": ["receive"]},
    Protocol.MAWS: {"pusher": ["sign"], "validator": ["approve", "reject"]},
    Protocol.RWS: {"pusher": ["receive"], "validator": ["sign"]},
}
_CONFIRM = "confirm the pairing id with the other party, by another route, and keep it: a judge starts from it"
_POLL_INTERVAL = 0.3


def _check_role(folder: Folder, command: str) -> None:
    protocol = folder.current.party.info().params.protocol
    if command not in (allowed := _COMMANDS[protocol][folder.role]):
        advice = " or ".join(f"`wstack {name}`" for name in allowed)
        raise CommandError(f"under {protocol.name} the {folder.role} does not {command}: it runs {advice}")


def _next_document(conversation: Conversation) -> Outcome:
    while True:
        outcome = conversation.next_outcome()
        if document_of(outcome) and outcome.status is not Status.PENDING:
            return outcome


def pair(options: argparse.Namespace) -> None:
    with opened(options.folder) as folder:
        party = folder.current.party
        if options.key is not None:
            (party.pair if isinstance(party, Pusher) else party.load_key)(options.key)
            pairing_id = party.info().pairing_id
            show(options.json, {"pairing": hex_or_none(pairing_id)}, f"key taken: pairing id {pairing_id}")
        else:
            with converse(folder, options) as conversation:
                if (info := party.info()).depth:
                    show(
                        options.json, {"pairing": hex_or_none(info.pairing_id)}, f"paired: pairing id {info.pairing_id}"
                    )
                conversation.until(lambda: party.info().depth > 0)
    if not options.json:
        complain(_CONFIRM)


def sign(options: argparse.Namespace) -> int:
    documents = read_documents(options.files)
    with opened(options.folder) as folder:
        _check_role(folder, "sign")
        if has_link(options) or folder.role == "validator":
            with converse(folder, options) as conversation:
                conversation.paths = {digest: path for path, digest in documents}
                statuses = [_sign(conversation, path, digest) for path, digest in documents]
            return _exit_code(statuses)
    return _exit_code([_sign_through_server(options, path, digest) for path, digest in documents])


def _exit_code(statuses: list[Status]) -> int:
    return int(any(status not in (Status.SIGNED, Status.APPROVED) for status in statuses))


def _sign(conversation: Conversation, path: str, digest: Digest) -> Status:
    """Finishes whatever is in flight first. If that is this document, it is not signed a second time."""
    side, conversation.paths[digest] = conversation.side, path
    while True:
        conversation.until(lambda: side.is_ready() or bool(conversation.outcomes))
        if not conversation.outcomes:
            party = side.folder.current.party
            (party.push if isinstance(party, Pusher) else party.sign)(digest)
        # A renewal may displace a commitment, and the loop then makes it again.
        outcome = conversation.next_outcome()
        if document_of(outcome) == digest and outcome.status is not Status.PENDING:
            return outcome.status


def _sign_through_server(options: argparse.Namespace, path: str, digest: Digest) -> Status:
    """Stores the push for `wstack serve` to deliver, and looks in now and then."""
    deadline, started = time.monotonic() + options.timeout, None
    while time.monotonic() < deadline:
        with opened(options.folder) as folder:
            pusher = folder.current.pusher
            info = pusher.info()
            if started is not None:
                pusher = folder.pairings[started[0]].pusher
                if (info := pusher.info()).depth >= started[1]:
                    outcome = pusher.history(started[1])
                    if outcome.status is not Status.PENDING:
                        show_outcome(options.json, info.pairing_id, outcome, path)
                        return outcome.status
            elif info.pending is not None and document_of(info.pending) == digest:
                started = folder.pairings.index(folder.current), info.pending.depth
            elif info.waiting is Waiting.NOTHING or info.stage is Stage.PAIRING:
                started = folder.pairings.index(folder.current), pusher.push(digest)
        time.sleep(_POLL_INTERVAL)
    raise CommandError(
        f"{path} is {'pending' if started else 'waiting its turn'} after {options.timeout:g} s. Check that"
        " `wstack serve` and the validator are running, or give --udp or --serial; then run the command again"
    )


def receive(options: argparse.Namespace) -> None:
    with opened(options.folder) as folder:
        _check_role(folder, "receive")
        with converse(folder, options) as conversation:
            if isinstance(conversation.side, ValidatorSide):
                conversation.side.decide = lambda _: None
            received = 0
            try:
                while received != options.count:
                    _next_document(conversation)
                    received += 1
            except SilenceError:
                if options.count is not None or not received or not conversation.side.is_ready():
                    raise


def answer(options: argparse.Namespace) -> int:
    """Gives `options.verdict` to each file as it is proposed, or with no files to the next proposal."""
    documents = read_documents(options.files)
    waiting = [digest for _, digest in documents]
    verdict: Verdict = options.verdict

    def decide(event: Validated) -> Verdict:
        if documents and event.digest not in waiting:
            raise CommandError(
                f"the pusher proposes a document that is none of these files (SHA-256 {event.digest}). It is still"
                " unanswered: name the right file, or run `wstack reject` with no file"
            )
        return verdict

    with opened(options.folder) as folder:
        _check_role(folder, options.command)
        with converse(folder, options) as conversation:
            assert isinstance(conversation.side, ValidatorSide)
            conversation.side.decide, conversation.paths = decide, {digest: path for path, digest in documents}
            statuses: list[Status] = []
            while len(statuses) < max(len(documents), 1):
                outcome = _next_document(conversation)
                if outcome.digest in waiting:
                    waiting.remove(outcome.digest)
                elif documents:
                    continue
                statuses.append(outcome.status)
    intended = Status.APPROVED if verdict is Verdict.APPROVE else Status.REJECTED
    return int(any(status is not intended for status in statuses))


def renew(options: argparse.Namespace) -> int:
    with opened(options.folder) as folder:
        if folder.role == "pusher":
            _prepare_successor(folder, options.signatures)
            if not has_link(options):
                complain("the next pairing is ready, and `wstack serve` will offer it to the validator")
                return 0
        elif options.signatures is not None:
            raise CommandError("the pusher chooses --signatures for the next pairing")
        with converse(folder, options) as conversation:
            if isinstance(conversation.side, ValidatorSide):
                conversation.side.takes_offers = True
            while (outcome := conversation.next_outcome()).kind is not Kind.RENEWAL or outcome.status is Status.PENDING:
                if outcome.retired is not None:
                    complain(f"the renewal displaced the document with SHA-256 {outcome.retired}: sign it again")
    return _exit_code([outcome.status])


def _prepare_successor(folder: Folder, signatures: int | None) -> None:
    info = folder.current.party.info()
    if not info.depth:
        raise CommandError(f"{folder.path} is not paired yet, so there is nothing to renew: run `wstack pair`")
    if folder.successor is None:
        params = info.params
        if signatures is not None:
            params = replace(Params.for_signatures(params.protocol, signatures, params.set), spacing=params.spacing)
        folder.add(params)
    elif signatures not in (None, prepared := folder.successor.party.info().params.plan().signatures):
        raise CommandError(f"the next pairing is already made, for {prepared} signatures: leave out --signatures")
