"""What the pusher and the validator have in common."""

import ctypes
import os
import weakref
from collections.abc import Callable, Iterator
from typing import IO, Any, ClassVar, TypeAlias, TypeVar

from . import _abi
from ._abi import library, u32
from ._callbacks import Callbacks
from ._device import BlockDevice, Counter, attach_counter, storage_of
from ._errors import ErrorCode, LockedError, check
from ._files import Buffer, StrPath
from ._handle import Handle
from ._reports import Health, Info, Outcome, decode_info, decode_outcome
from ._streams import sink_of

Storage: TypeAlias = StrPath | BlockDevice
Progress: TypeAlias = Callable[[int, int], object]
_Self = TypeVar("_Self", bound="Party")

THREADS = os.cpu_count() or 1
# Hashes for each thread between chances to see Ctrl-C.
_WORK_BUDGET = 2_000_000
_Frame = ctypes.c_char * _abi.MAX_FRAME_LEN

# A file has a lock. This stands in for it on a block device, by the device's id.
_device_users: "weakref.WeakValueDictionary[int, Handle]" = weakref.WeakValueDictionary()


class Party:
    """One side of a pairing. Everything it reports or sends is already durable."""

    _ROLE: ClassVar[str]
    _handle: Handle

    def __init__(self) -> None:
        raise TypeError(f"use {type(self).__name__}.create() once, and {type(self).__name__}.open() after that")

    @classmethod
    def open(
        cls: type[_Self],
        storage: Storage,
        *,
        seed: Buffer,
        link_key: Buffer | None = None,
        counter: Counter | None = None,
        tag_len: int = 4,
        retry_limit: int = 16,
        progress: Progress | None = None,
    ) -> _Self:
        """Carries on from what was last stored, and finishes a creation that was interrupted.

        Never open storage that was restored from a copy: that lets the peer forge.
        """
        function = getattr(library, f"wstack_{cls._ROLE}_open")
        return cls._start(function, (), storage, seed, link_key, counter, tag_len, retry_limit, progress, None)

    @classmethod
    def _start(
        cls: type[_Self],
        function: Callable[..., int],
        arguments: tuple[object, ...],
        storage: Storage,
        seed: Buffer,
        link_key: Buffer | None,
        counter: Counter | None,
        tag_len: int,
        retry_limit: int,
        progress: Progress | None,
        file_size: int | None,
    ) -> _Self:
        party = object.__new__(cls)
        handle = party._handle = Handle(cls._ROLE)
        config = handle.borrowed = _abi.wstack_config(
            flags=_abi.HEAP,
            tag_len=u32("tag_len", tag_len),
            retry_limit=u32("retry_limit", retry_limit),
            threads=THREADS,
        )
        secrets = _abi.Bytes32(), _abi.Bytes32()
        try:
            try:
                config.seed = _copy_secret("seed", seed, secrets[0])
                if link_key is not None:
                    config.link_key = _copy_secret("link_key", link_key, secrets[1])
                name = _attach(handle, config, storage, counter, file_size)
                check(handle.enter(function, config, *arguments, handle.pointer, None), name)
            finally:
                for secret in secrets:
                    ctypes.memset(secret, 0, len(secret))
            party._work(progress)
        except BaseException:
            party.close()
            raise
        return party

    def _work(self, progress: Progress | None) -> None:
        state = _abi.wstack_progress()
        while not state.is_done:
            self._call("work", min(_WORK_BUDGET * THREADS, 1 << 31), state)
            if progress is not None:
                progress(state.done, state.total)

    def _call(self, name: str, *arguments: object) -> None:
        self._handle.call(getattr(library, f"wstack_{self._ROLE}_{name}"), *arguments)

    def _call_with(self, name: str, successor: "Party", *arguments: object) -> None:
        if not isinstance(successor, Party) or successor._ROLE != self._ROLE:
            raise TypeError(f"the successor must be a {self._ROLE} too, not {type(successor).__name__}")
        self._handle.call_with(getattr(library, f"wstack_{self._ROLE}_{name}"), successor._handle, *arguments)

    def _write(self, name: str, file: IO[bytes], *arguments: object) -> None:
        callbacks = Callbacks()
        with callbacks.guard():
            self._call(name, *arguments, sink_of(file, callbacks))

    def _take_frame(self, function: Callable[..., int], frame: Buffer) -> _abi.wstack_event:
        data, event = bytes(memoryview(frame)), _abi.wstack_event()
        self._handle.call(function, data, len(data), event)
        return event

    def frames(self, max_len: int = _abi.MAX_FRAME_LEN) -> Iterator[bytes]:
        """The frames that are due to the peer, none longer than `max_len`. Send them after every other call."""
        frame, length = _Frame(), ctypes.c_size_t()
        while True:
            self._call("next_frame", frame, min(u32("max_len", max_len), len(frame)), length)
            if not length.value:
                return
            yield frame.raw[: length.value]

    def resend(self) -> None:
        """Queues what will get the round moving, if anything. Call it when the peer has been silent for a while.

        Raises `PeerTimeoutError`, once, when `retry_limit` re-sends have gone unanswered.
        """
        self._call("resend")

    def info(self) -> Info:
        """The party's state. After a restart, `pending` is the document that is still in flight."""
        raw = _abi.wstack_info()
        self._call("info", raw)
        return decode_info(raw)

    def history(self, depth: int) -> Outcome:
        """The acknowledged entry at `depth`, if the log still holds it."""
        raw = _abi.wstack_outcome()
        self._call("history", u32("depth", depth), raw)
        return decode_outcome(raw)

    def freeze(self) -> None:
        """Stops the stack from growing, durably, until `unfreeze`."""
        self._call("freeze")

    def unfreeze(self) -> None:
        """Lifts a freeze. Wait for the ruling: further rounds undermine what was given to the judge."""
        self._call("unfreeze")

    def check(self) -> Health:
        """Reads the whole store and makes good what it can. Raises `DamagedError` for the rest."""
        raw = _abi.wstack_health()
        self._call("check", raw)
        return Health(raw.mended, raw.recomputed)

    def close(self) -> None:
        """Wipes the library's copies of the secrets and releases the storage. Closing twice does no harm."""
        self._handle.close()

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _copy_secret(name: str, secret: Buffer, copy: Any) -> Any:
    if not isinstance(secret, bytes | bytearray | memoryview):
        raise TypeError(f"{name} must be bytes, such as secrets.token_bytes(32), not {type(secret).__name__}")
    view = memoryview(secret).cast("B")
    if len(view) != 32:
        raise ValueError(f"{name} must be 32 random bytes, not {len(view)}")
    memoryview(copy).cast("B")[:] = view
    return copy


def _attach(
    handle: Handle, config: _abi.wstack_config, storage: Storage, counter: Counter | None, file_size: int | None
) -> str:
    """Puts the storage and the counter in `config`, and returns the storage's name for messages."""
    callbacks, name = Callbacks(), ""
    if isinstance(storage, str | os.PathLike):
        name = os.fspath(storage)
        if "\0" in name:
            raise ValueError("the path has a null character")
        if file_size is not None and not 0 < file_size < 1 << 63:
            raise ValueError(f"a file cannot have a size of {file_size}")
        config.path, config.file_size = os.fsencode(name), file_size or 0
    elif file_size is not None:
        raise ValueError("file_size is for a path: a block device has its capacity")
    else:
        config.storage, handle.callbacks = ctypes.pointer(storage_of(storage, callbacks)), callbacks
        user = _device_users.get(id(storage))
        if user is not None and user.borrowed is not None:
            raise LockedError(ErrorCode.LOCKED, "another party has this block device open")
        _device_users[id(storage)] = handle
    if counter is not None:
        attach_counter(config, counter, callbacks)
        handle.callbacks = callbacks
    return name
