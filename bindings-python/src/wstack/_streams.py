"""Files as the C library's sources and sinks."""

import contextlib
import ctypes
import io
import shutil
import tempfile
from collections.abc import Iterator
from typing import IO

from . import _abi
from ._callbacks import Callbacks
from ._files import Source, reading


@contextlib.contextmanager
def source_of(source: Source, callbacks: Callbacks) -> Iterator[_abi.wstack_source]:
    with contextlib.ExitStack() as stack:
        file = stack.enter_context(reading(source))
        if not (hasattr(file, "seekable") and file.seekable()):
            # The library needs the length first.
            pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(pipe, file)
            file.seek(0)
        start = file.tell()

        def read(offset: int, buffer: int, length: int) -> None:
            file.seek(start + offset)
            ctypes.memmove(buffer, read_exactly(file, length), length)

        file.seek(0, io.SEEK_END)
        yield _abi.wstack_source(len=max(file.tell() - start, 0), read=callbacks.wrap(_abi.Transfer, read))


def sink_of(file: IO[bytes], callbacks: Callbacks) -> _abi.wstack_sink:
    def write(address: int, length: int) -> None:
        data = ctypes.string_at(address, length)
        # An unbuffered file may take only part.
        while (taken := file.write(data)) is not None and taken < len(data):
            data = data[taken:]

    return _abi.wstack_sink(write=callbacks.wrap(_abi.Write, write))


def read_up_to(file: IO[bytes], length: int) -> bytes:
    data = b""
    while len(data) < length and (more := file.read(length - len(data))):
        data += more
    return data


def read_exactly(file: IO[bytes], length: int) -> bytes:
    data = read_up_to(file, length)
    if len(data) < length:
        raise OSError("the file became shorter while it was being read")
    return data
