"""Ids, secrets and documents, as people give them."""

import os
from collections.abc import Iterable
from typing import TypeVar

from .. import Digest, Fingerprint, Kind, Outcome, PairingId, digest
from .._files import StrPath
from .._ids import parse_hex
from .output import CommandError

_Id = TypeVar("_Id", Fingerprint, PairingId)
_MOST_TEXT = 4096


def read_id(kind: type[_Id], argument: str) -> _Id:
    """The hex itself, or the name of a file that holds it."""
    what = "fingerprint" if kind is Fingerprint else "pairing id"
    try:
        return kind(parse_hex(os.fsencode(argument), what))
    except ValueError as error:
        if not os.path.exists(argument):
            raise CommandError(f"{error}. Give all of it, quoting any spaces, or a file that holds it") from None
    return kind(read_value(argument, what))


def read_link_key(argument: str) -> bytes:
    try:
        parse_hex(argument, "link key")
    except ValueError:
        return read_value(argument, "link key")
    raise CommandError("--link-key takes a file, because other users can see arguments. Treat this key as exposed")


def read_value(path: StrPath, what: str) -> bytes:
    """32 bytes from a file of hex digits, or of the bytes themselves."""
    with open(path, "rb") as file:
        data = file.read(_MOST_TEXT)
    # Half of a value in hex is 32 bytes too.
    if len(data) == 32 and not data.translate(None, b"\xef\xbb\xbf\xfe\xff").isascii():
        return data
    try:
        return parse_hex(data, what)
    except ValueError as error:
        raise CommandError(f"{path}: {error}") from None


def document_of(outcome: Outcome | None) -> Digest | None:
    """An opening or a renewal holds a SHA-256 too, of a validator key, and signs no file."""
    return outcome.digest if outcome is not None and outcome.kind in (Kind.DOCUMENT, Kind.COMMITMENT) else None


def read_documents(paths: Iterable[str]) -> list[tuple[str, Digest]]:
    return [(path, digest(path)) for path in paths]
